// Finished sessions and missed reservations, which the stream does not keep.

import { api, path, query } from "../base/api.js";
import { DAY, now } from "../base/clock.js";
import { iso, ms } from "../base/format.js";
import { state } from "./state.js";

const PAGE_SIZE = 20;

export const past = { sessions: null, missed: [], more: false, fault: null };
let pages = 1;
let latest = 0;

/** Reads it all again, since a charger's late report can change a receipt. */
export async function loadPast(extraPages = 0) {
  pages += extraPages;
  const turn = ++latest;
  try {
    const [missed, ...bySite] = await Promise.all([
      api.get(`/reservations${query({ status: "missed", start: iso(now() - DAY), limit: 3 })}`),
      ...[...state.sites.keys()].map(endedAt),
    ]);
    if (turn !== latest) return;
    const all = bySite.flatMap((site) => site.items);
    all.sort((a, b) => ms(b.started_at) - ms(a.started_at));
    past.sessions = all.slice(0, pages * PAGE_SIZE);
    past.more = all.length > past.sessions.length || bySite.some((site) => site.next);
    Object.assign(past, { missed: missed.items, fault: null });
  } catch (problem) {
    if (turn === latest) past.fault = problem.message;
  }
  state.redraw();
}

async function endedAt(siteId) {
  const items = [];
  let next = path`/sites/${siteId}/sessions` + query({ state: "ended", limit: PAGE_SIZE });
  for (let page = 0; next && page < pages; page++) {
    const reply = await api.get(next);
    items.push(...reply.items.map((session) => ({ ...session, site_id: siteId })));
    next = reply.next;
  }
  return { items, next };
}
