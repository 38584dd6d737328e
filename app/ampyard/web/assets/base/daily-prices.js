// The days of posted prices, as both pages show them.

import { now } from "./clock.js";
import { h } from "./dom.js";
import { day, localDate, midnight, money, ms, time } from "./format.js";

/** Today's and later ones, in order. */
export function standingDays(things) {
  return [...things.daily_prices.values()]
    .filter(({ periods }) => ms(periods.at(-1).end) > now())
    .sort((a, b) => a.day.localeCompare(b.day) || a.site_id.localeCompare(b.site_id));
}

export function dayName(posted) {
  if (posted.day === localDate(now())) return "Today";
  return posted.day === localDate(midnight(now(), 1)) ? "Tomorrow" : day(posted.periods[0].start);
}

export function priceTable({ periods, currency }) {
  const digits = periods.every(({ per_kwh }) => Number(per_kwh.toFixed(2)) === per_kwh) ? 2 : 4;
  const row = ({ start, end, per_kwh }) => {
    const current = ms(start) <= now() && now() < ms(end);
    return h(
      "tr",
      { key: start, "aria-current": current ? "time" : null },
      h("th", { scope: "row" }, `${time(start)} – ${time(end)}`, current && " · now"),
      h("td", `${money(per_kwh, digits, currency)} per kWh`),
    );
  };
  return h("table.daily-prices", h("tbody", periods.map(row)));
}
