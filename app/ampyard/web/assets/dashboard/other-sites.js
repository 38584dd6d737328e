// The alarms of the sites that are not on the screen.

import { api, path } from "../base/api.js";
import { h } from "../base/dom.js";
import { count } from "../base/format.js";
import { siteCalled } from "../base/names.js";
import { toneOf } from "./alarms.js";
import { state } from "./parts.js";
import { poll } from "./poll.js";

const EVERY_S = 20;

/** Its value maps each site's id to its alarms, or to null if that site did not answer. */
export function pollAlarms({ sites, redraw }) {
  async function read() {
    const found = new Map();
    // One at a time, so that many sites do not hold up what the operator asks for.
    for (const { id } of sites.length > 1 ? sites : []) {
      const site = await api.get(path`/sites/${id}`).catch(() => null);
      found.set(id, site?.alarms ?? null);
    }
    return found;
  }

  return poll(read, EVERY_S, redraw);
}

export function otherSites({ site, status, siteAlarms }) {
  const troubled = [...(siteAlarms.value ?? [])].filter(
    ([id, alarms]) => id !== site.id && alarms?.length !== 0,
  );
  if (!troubled.length || status !== "live") return null;
  const link = ([id, alarms]) =>
    h(
      "a",
      { key: id, href: `#/${encodeURIComponent(id)}/overview` },
      alarms
        ? state(toneOf(alarms), `${siteCalled(id)}: ${count(alarms.length, "alarm")}`)
        : state("warn", `${siteCalled(id)}: no answer`),
    );
  const props = { "aria-label": "Elsewhere" };
  return h("aside.elsewhere", props, h("span.muted", "Elsewhere"), troubled.map(link));
}
