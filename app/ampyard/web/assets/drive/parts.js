// Small pieces that several screens show.

import { h } from "../base/dom.js";
import { localDate, time, when } from "../base/format.js";
import { cableCalled, cableName, chargerCalled } from "../base/names.js";
import { isLive, siteName } from "./state.js";

export const capital = (text) => text.replace(/^./, (first) => first.toUpperCase());

/** "tomorrow 08:00 – 17:00" */
export function span(start, end) {
  if (localDate(start) !== localDate(end)) return `${when(start)} – ${when(end)}`;
  return `${when(start)}\u00a0–\u2060\u00a0${time(end)}`; // kept on one line
}

export function place({ site_id, charger_id, cable }) {
  const which = (cable > 1 || cableName(charger_id, cable)) && cableCalled(charger_id, cable);
  return [chargerCalled(charger_id), which, siteName(site_id)].filter(Boolean).join(" · ");
}

/** Pairs of a name and a value. One that is false is left out. */
export function facts(...pairs) {
  const fact = ([name, value]) => h("div", { key: name }, h("dt", name), h("dd", value));
  return h("dl.facts", pairs.filter(Boolean).map(fact));
}

export function note(tone, title, text) {
  return h("p.note", { class: tone, role: "alert", key: title }, h("strong", title), " ", text);
}

/** A status. One that may be out of date says so, and has no colour. */
export function badge(tone, status) {
  const text = isLive() ? status : `Was: ${status}`;
  return h(".badge", { class: isLive() ? tone : "idle", role: "status" }, text);
}

/** What is wrong with the input above it, which is given the props of `marked`. */
export function faultLine(name, fault) {
  const id = `fault-${name}`;
  return fault && h("small.fault", { key: id, id, role: "alert" }, fault);
}

export function marked(name, fault) {
  return fault ? { "aria-invalid": true, "aria-describedby": `fault-${name}` } : {};
}

export function empty(title, text, ...more) {
  return h(".empty", h("h2", title), h("p", text), more);
}
