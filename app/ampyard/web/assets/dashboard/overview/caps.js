// External caps: those in force or still to come, and setting and lifting one.

import { api, path } from "../../base/api.js";
import { HOUR, now } from "../../base/clock.js";
import { ask, field } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { FieldFault } from "../../base/faults.js";
import { fromLocal, iso, kw, ms, toLocal, when } from "../../base/format.js";
import { badge, card, loaded, quiet } from "../parts.js";

const USUAL_SPAN = 2 * HOUR;

/** The lowest cap that holds the site below its own limit now, if any does. */
export const capInForce = ({ cap, connection_kw }) => (cap?.max_kw < connection_kw ? cap : null);

export function capsCard(page, site, caps, few) {
  const list = ({ items }) => {
    // The stream may know of a cap before the list does.
    const unlisted = site.cap && !items.some(({ id }) => id === site.cap.id) ? [site.cap] : [];
    const current = [...unlisted, ...items].filter((cap) => !hasEnded(cap));
    if (!current.length) return h("p.muted", `None. The site may draw ${kw(site.connection_kw)}.`);
    const rows = few.first(current).map((cap) => capRow(page, cap, cap.id === capInForce(site)?.id));
    return [h("ul.caps", rows), few.more(current)];
  };
  const set = page.mayChange && quiet("Set a cap", () => setCap(page, site));
  return card("External caps", set, loaded(caps, list));
}

const hasBegun = (cap) => ms(cap.start) <= now();
const hasEnded = (cap) => ms(cap.end) <= now();
const span = (cap) => `${hasBegun(cap) ? "" : `from ${when(cap.start)} `}until ${when(cap.end)}`;

function capRow(page, cap, inForce) {
  const label = { "aria-label": `Lift ${kw(cap.max_kw)} ${span(cap)}` };
  return h(
    "li",
    { key: cap.id },
    h("span", h("strong", kw(cap.max_kw)), " ", h("span.muted", span(cap))),
    inForce && badge("warn", "In force"),
    page.mayChange && quiet("Lift", () => liftCap(page, cap), label),
  );
}

function setCap(page, site) {
  const { id, timezone } = site;
  const route = path`/sites/${id}/caps`;
  const power = { name: "max_kw", type: "number", min: 0, max: site.connection_kw, step: "any" };
  const time = { type: "datetime-local" };
  const until = { ...time, name: "until", value: toLocal(now() + USUAL_SPAN), required: true };
  ask({
    title: `Cap the power of ${id}`,
    body: [
      h("p", "A cap outranks promises, so booked cars may fall short."),
      field("Most power, in kW", { ...power, required: true }, "Metered loads count towards it."),
      field("From", { ...time, name: "from" }, "Leave it empty to start at once."),
      field("Until", until, `Both are in ${timezone} time.`),
    ],
    verb: "Set cap",
    fields: { start: "from", end: "until" },
    async submit({ max_kw, from, until }) {
      const [start, end] = [from ? fromLocal(from, timezone) : null, fromLocal(until, timezone)];
      if (end <= Math.max(start, now())) {
        throw new FieldFault("end", "The cap must end after it starts, and after now.");
      }
      await api.post(route, { max_kw: Number(max_kw), start: start && iso(start), end: iso(end) });
      await page.reload();
    },
  });
}

function liftCap(page, cap) {
  const route = path`/sites/${page.site.id}/caps/${cap.id}`;
  ask({
    title: `Lift the cap of ${kw(cap.max_kw)} at ${page.site.id}?`,
    body: h("p", `It was to hold ${span(cap)}. Whoever asked for it is not told.`),
    verb: "Lift cap",
    danger: true,
    submit: () => api.delete(route).finally(page.reload),
  });
}
