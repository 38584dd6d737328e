// Which cables are free, and the rate, before the driver goes there.

import { api, path } from "../base/api.js";
import { h } from "../base/dom.js";
import { kw, money } from "../base/format.js";
import { cableCalled, cableName, chargerCalled, siteCalled } from "../base/names.js";
import { note } from "./parts.js";
import { costsAnything } from "./rate.js";
import { enter, state } from "./state.js";

const REFRESH_MS = 5_000;
const MOST_AT_FIRST = 20;
const STATES = {
  free: ["good", "Free"],
  plugged_in: ["info", "Car plugged in"],
  unknown: ["idle", "Not known"],
  starting: ["info", "Starting"],
  in_use: ["idle", "In use"],
  reserved: ["idle", "Reserved"],
  closed: ["warn", "Closed to you"],
  faulted: ["bad", "Faulty"],
  out_of_service: ["warn", "Out of service"],
  offline: ["warn", "Offline"],
};

export const startLink = ({ site_id, charger_id, cable }) =>
  `#start/${new URLSearchParams({ site: site_id, charger: charger_id, cable: cable ?? 1 })}`;

/** Reads a site's cables for as long as this screen is shown. A failure drops what was known. */
export function watchCables(siteId) {
  const leaving = new AbortController();
  const watch = {
    async reload() {
      try {
        const found = await api.get(path`/sites/${siteId}/availability`);
        Object.assign(watch, { found, problem: null });
        state.rates.set(siteId, found.rate);
      } catch (problem) {
        Object.assign(watch, { found: null, problem });
      }
      state.redraw();
    },
  };
  const refresh = () => document.hidden || watch.reload();
  const timer = setInterval(refresh, REFRESH_MS);
  const leave = () => {
    clearInterval(timer);
    leaving.abort();
  };
  document.addEventListener("visibilitychange", refresh, { signal: leaving.signal });
  addEventListener("hashchange", leave, { signal: leaving.signal });
  watch.reload();
  return watch;
}

export function stateBadge(cable) {
  const isKept = cable.reservation_id && cable.state === "free";
  const [tone, text] = isKept ? ["good", "Kept for you"] : (STATES[cable.state] ?? STATES.unknown);
  return h("span.badge", { class: tone }, text);
}

/** The cable's name or number, unless it has no name and is its charger's only one. */
export function whichCable({ charger_id, cable }, all) {
  const hasSeveral = all.some((each) => each.charger_id === charger_id && each.cable > 1);
  return (hasSeveral || cableName(charger_id, cable)) && cableCalled(charger_id, cable);
}

export function cablesScreen() {
  const watches = [...state.sites.keys()].map((id) => [id, watchCables(id)]);
  const inFull = new Set();
  return {
    title: "Free cables",
    view: () => watches.map(([id, watch]) => siteCard(id, watch, inFull)),
  };
}

function siteCard(id, { found, problem }, inFull) {
  const card = (...content) =>
    h("section.card", { key: id, "aria-label": siteCalled(id) }, h("h2", siteCalled(id)), content);
  if (problem) return card(note("warn", "Not known just now.", problem.message));
  if (!found) return card(h("p.muted", "Looking…"));
  enter(id);
  const { free, total, cables, rate } = found;
  const rank = (each) => (each.reservation_id ? 0 : each.state === "free" ? 1 : 3 - each.can_start);
  const sorted = [...cables].sort((a, b) => rank(a) - rank(b));
  const shown = inFull.has(id) ? sorted : sorted.slice(0, MOST_AT_FIRST);
  const showAll = () => inFull.add(id) && state.redraw();
  const price = `${money(rate.per_kwh, rate.per_kwh.endsWith("00") ? 2 : 4)} a kWh now. `;
  const closed = !free && cables.find((each) => each.state === "closed");
  return card(
    h("p.energy", h("span.big", String(free)), ` of ${total} free`),
    closed && note("warn", "Closed to you.", closed.detail),
    costsAnything(rate) && h("p", price, h("a", { href: "#prices" }, "Your rate and fees")),
    h(
      "ul.cables",
      shown.map((cable) => row(id, cable, cables)),
    ),
    shown.length < total && h("button", { onclick: showAll }, `Show all ${total}`),
  );
}

function row(site_id, cable, all) {
  const power = `up to ${kw(cable.max_kw)}${cable.dc ? " DC" : ""}`;
  const about = [whichCable(cable, all), power].filter(Boolean).join(" · ");
  const content = [
    h("span", h("strong", chargerCalled(cable.charger_id)), " ", h("small", about)),
    stateBadge(cable),
  ];
  const href = startLink({ site_id, ...cable });
  return h("li", { key: href }, cable.can_start ? h("a", { href }, content) : h("div", content));
}
