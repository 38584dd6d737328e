// Finished sessions and ended reservations, which the stream does not keep.

import { api, path, query } from "../base/api.js";
import { DAY, now } from "../base/clock.js";
import { iso, ms } from "../base/format.js";
import { state } from "./state.js";

const PAGE_SIZE = 20;
const UNUSED_MS = 30 * DAY;

/** `completed` has the reservations of `sessions` by id, and `unused` those that no car took up. */
export const past = { sessions: null, completed: new Map(), unused: [], more: false, fault: null };
let pages = 1;
let latest = 0;

/** Reads it all again, since a charger's late report can change a receipt. */
export async function loadPast(extraPages = 0) {
  pages += extraPages;
  const turn = ++latest;
  try {
    const [missed, cancelled, ...bySite] = await Promise.all([
      ended("missed", now() - UNUSED_MS, PAGE_SIZE),
      ended("cancelled", now() - UNUSED_MS, PAGE_SIZE),
      ...[...state.sites.keys()].map(endedAt),
    ]);
    const all = bySite.flatMap((site) => site.items);
    all.sort((a, b) => ms(b.started_at) - ms(a.started_at));
    const sessions = all.slice(0, pages * PAGE_SIZE);
    const earliest = sessions.findLast((session) => session.reservation_id);
    const completed = earliest ? await ended("completed", ms(earliest.started_at), 1000) : [];
    if (turn !== latest) return;
    Object.assign(past, {
      sessions,
      completed: new Map(completed.map((each) => [each.id, each])),
      unused: [...missed, ...cancelled].sort((a, b) => ms(b.arrival) - ms(a.arrival)),
      more: all.length > sessions.length || bySite.some((site) => site.next),
      fault: null,
    });
  } catch (problem) {
    if (turn === latest) past.fault = problem.message;
  }
  state.redraw();
}

async function ended(status, since, limit) {
  return (await api.get(`/reservations${query({ status, start: iso(since), limit })}`)).items;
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
