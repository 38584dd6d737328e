// External caps: those in force or still to come, and setting and lifting one.

import { api, path } from "../../base/api.js";
import { HOUR, now } from "../../base/clock.js";
import { ask, field } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { FieldFault } from "../../base/faults.js";
import { fromLocal, iso, kw, ms, toLocal, when } from "../../base/format.js";
import { badge, card, loaded, quiet, select, state } from "../parts.js";
import { scopeOf, showReductions, sourceOf } from "./reductions.js";

const USUAL_SPAN = 2 * HOUR;
const SCOPES = [
  ["site", "The whole site, with metered loads"],
  ["chargers", "Only the chargers and a battery’s charging"],
];

/** The lowest cap that holds the site below its own limit now, if any does. */
export const capInForce = ({ cap, connection_kw }) => (cap?.max_kw < connection_kw ? cap : null);

/** Says for how long a cap holds. */
export const untilOf = (cap) => (cap.end ? `until ${when(cap.end)}` : "until lifted");

export function capsCard(page, site, caps, few) {
  const list = ({ items }) => {
    // The stream may know of a cap before the list does.
    const isUnlisted = (cap) => cap && !items.some(({ id }) => id === cap.id);
    const unlisted = [site.cap, site.chargers_cap].filter(isUnlisted);
    const current = [...unlisted, ...items].filter((cap) => !hasEnded(cap));
    const inForce = [capInForce(site)?.id, site.chargers_cap?.id];
    if (!current.length) return h("p.muted", `None. The site may draw ${kw(site.connection_kw)}.`);
    const rows = few.first(current).map((cap) => capRow(page, cap, inForce.includes(cap.id)));
    return [h("ul.caps", rows), few.more(current)];
  };
  const set = page.mayChange && quiet("Set a cap", () => setCap(page, site));
  const record = quiet("Record", () => showReductions(site));
  const relay = site.grid_relay && h("p.relay", { key: "relay" }, relayState(site.grid_relay));
  return card("External caps", h(".buttons", record, set), loaded(caps, list), relay);
}

function relayState({ signal, closed, capping, max_kw }) {
  const doing = capping ? `capping at ${kw(max_kw)}` : "not capping";
  if (signal === "lost") return state("bad", `Relay: signal lost, ${doing}`);
  if (signal === "awaited") return state("idle", `Relay: not read yet, ${doing}`);
  return state(capping ? "warn" : "good", `Relay: ${closed ? "closed" : "open"}, ${doing}`);
}

const hasBegun = (cap) => ms(cap.start) <= now();
const hasEnded = (cap) => cap.end != null && ms(cap.end) <= now();
const span = (cap) =>
  `${scopeOf(cap)}${hasBegun(cap) ? "" : `from ${when(cap.start)} `}${untilOf(cap)}`;

function capRow(page, cap, inForce) {
  const label = { "aria-label": `Lift ${kw(cap.max_kw)} ${span(cap)}` };
  return h(
    "li",
    { key: cap.id },
    h(
      "span",
      h("strong", kw(cap.max_kw)),
      " ",
      h("span.muted", span(cap)),
      cap.source !== "operator" && h("small", sourceOf(cap)),
    ),
    inForce && badge("warn", "In force"),
    page.mayChange && cap.source !== "relay" && quiet("Lift", () => liftCap(page, cap), label),
  );
}

function setCap(page, site) {
  const { id, timezone } = site;
  const route = path`/sites/${id}/caps`;
  const power = { name: "max_kw", type: "number", min: 0, max: site.connection_kw, step: "any" };
  const time = { type: "datetime-local" };
  const until = { ...time, name: "until", value: toLocal(now() + USUAL_SPAN) };
  ask({
    title: `Cap the power of ${id}`,
    body: [
      h("p", "A cap outranks promises, so booked cars may fall short."),
      field("Most power, in kW", { ...power, required: true }),
      field("What counts towards it", select({ name: "scope" }, SCOPES)),
      field("From", { ...time, name: "from" }, "Leave it empty to start at once."),
      field("Until", until, `Leave it empty for no end. Both are in ${timezone} time.`),
    ],
    verb: "Set cap",
    fields: { start: "from", end: "until" },
    async submit({ max_kw, scope, from, until }) {
      const [start, end] = [from, until].map((each) => (each ? fromLocal(each, timezone) : null));
      if (until && end <= Math.max(start, now())) {
        throw new FieldFault("end", "The cap must end after it starts, and after now.");
      }
      const times = { start: start && iso(start), end: end && iso(end) };
      await api.post(route, { max_kw: Number(max_kw), scope, ...times });
      await page.reload();
    },
  });
}

function liftCap(page, cap) {
  const route = path`/sites/${page.site.id}/caps/${cap.id}`;
  ask({
    title: `Lift the cap of ${kw(cap.max_kw)} at ${page.site.name ?? page.site.id}?`,
    body: h("p", `It was to hold ${span(cap)}. Whoever asked for it is not told.`),
    verb: "Lift cap",
    danger: true,
    submit: () => api.delete(route).finally(page.reload),
  });
}
