// Inputs for a time and an amount of energy. Lists, because a phone shows them as wheels, and
// because its own date picker would speak of today in the phone's zone.

import { DAY, HOUR, MINUTE, now } from "../base/clock.js";
import { h } from "../base/dom.js";
import { day, fromLocal, localDate, midnight, toLocal } from "../base/format.js";
import { siteName, state } from "./state.js";
import { faultLine, marked } from "./parts.js";

export const QUARTER = 15 * MINUTE;
const STEP_KWH = 5;
const MOST_KWH = 2000;
const KWH_PER_100_KM = 18;
const two = (n) => String(n).padStart(2, "0");
const TIMES = Array.from({ length: 96 }, (_, i) => `${two(i >> 2)}:${two((i % 4) * 15)}`);

export const nextQuarter = (at) => Math.ceil(at / QUARTER) * QUARTER;
export const isEnergy = (kwh) => kwh > 0 && kwh <= MOST_KWH;

/** A stay that is moved keeps its length. A null arrival is now. */
export function movedTo(arrival, stay) {
  const stayMs = stay.departure - (stay.arrival ?? nextQuarter(now()));
  return { arrival, departure: nextQuarter(arrival ?? now()) + (stayMs > 0 ? stayMs : HOUR) };
}

/** With `orNow`, the day may be "Now", which is a value of null. */
export function timePicker(label, value, onChange, { orNow = false, days = 14, fault } = {}) {
  const [date, clock] = toLocal(value ?? nextQuarter(now() + QUARTER)).split("T");
  const pick = (text) => onChange(fromLocal(text));
  const pickDay = (chosen) => (chosen === "now" ? onChange(null) : pick(`${chosen}T${clock}`));
  const dates = new Map(orNow ? [["now", "Now"]] : []);
  const firstNoon = midnight(now()) + DAY / 2; // a change of summer time moves no noon off its day
  for (let n = 0; n < days; n++) {
    const noon = firstNoon + n * DAY;
    dates.set(localDate(noon), ["Today", "Tomorrow"][n] ?? day(noon));
  }
  if (!dates.has(date)) dates.set(date, day(fromLocal(`${date}T12:00`)));
  const times = [...new Set([...TIMES, clock])].sort().map((each) => [each, each]);
  const [pickTime, mark] = [(chosen) => pick(`${date}T${chosen}`), marked(label, fault)];
  return [
    row(
      label,
      select(`${label}: day`, value == null ? "now" : date, [...dates], pickDay, mark),
      value != null && select(`${label}: time`, clock, times, pickTime, mark),
    ),
    faultLine(label, fault),
  ];
}

/** The value is text, as typed. */
export function energyPicker(label, value, onChange, fault) {
  const steps = Number(value) / STEP_KWH || 0;
  const step = (sign, name, kwh) =>
    h(
      "button.step",
      { type: "button", "aria-label": name, onclick: () => onChange(String(kwh)) },
      sign,
    );
  const input = h("input", {
    value,
    inputmode: "decimal",
    autocomplete: "off",
    maxlength: 6,
    ...marked(label, fault),
    "aria-label": `${label}, in kWh`,
    oninput: (event) => onChange(event.currentTarget.value.replace(",", ".")),
  });
  const km = Math.round((value / KWH_PER_100_KM) * 20) * 5;
  return [
    row(
      label,
      step("−", "Less energy", Math.max(1, (Math.ceil(steps) - 1) * STEP_KWH)),
      h("label.amount", input, h("span", "kWh")),
      step("+", "More energy", Math.min(MOST_KWH, (Math.floor(steps) + 1) * STEP_KWH)),
    ),
    faultLine(label, fault) ||
      h("small.range", isEnergy(value) && km > 0 && `About ${km} km in a typical car`),
  ];
}

export function sitePicker(value, onChange) {
  const sites = [...state.sites.keys()].map((id) => [id, siteName(id)]);
  return sites.length > 1 && row("Site", select("Site", value, sites, onChange));
}

/** Says whose clock it is, to a driver whose phone shows another time. */
export function zoneHint(siteId) {
  const at = now();
  const own = new Date(at - new Date(at).getTimezoneOffset() * MINUTE).toISOString();
  const zone = state.sites.get(siteId).timezone.split("/").at(-1).replaceAll("_", " ");
  return !own.startsWith(toLocal(at)) && h("small.hint", `Times are the site's (${zone}).`);
}

function row(label, ...controls) {
  return h(".row", { key: label }, h("span", { "aria-hidden": true }, label), controls);
}

function select(label, value, options, onChange, mark) {
  return h(
    "select",
    { value, "aria-label": label, onchange: ({ target }) => onChange(target.value), ...mark },
    options.map(([key, text]) => h("option", { key, value: key }, text)),
  );
}
