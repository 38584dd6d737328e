// Joins today's history, the forecast and the plan into one run of quarter hours.

import { HOUR, MINUTE, now } from "../../base/clock.js";
import { ms } from "../../base/format.js";
import { sum } from "../parts.js";

export const SLOT = 15 * MINUTE;
const LEAST_AHEAD = 8 * HOUR;

/**
 * Each has `start`, `ahead`, the `_kw` figures and the prices. It runs past midnight in the evening.
 * From `reach` on, the cars' power is unknown and not zero.
 */
export function daySlots(history, outlook, plan, site, reach = Infinity) {
  const byStart = (items = []) => new Map(items.map((item) => [ms(item.start), item]));
  const [past, future] = [byStart(history.items), byStart(outlook?.items)];
  const spans = (items = []) => items.map(({ start, end, kw }) => [ms(start), ms(end), kw]);
  const [cars, battery] = [spans(plan?.periods), spans(plan?.battery)];
  const end = Math.max(ms(history.items.at(-1).start), now() + LEAST_AHEAD);
  const slots = [];
  for (let start = ms(history.items[0].start); start <= end; start += SLOT) {
    const [seen, expected] = [past.get(start), future.get(start)];
    // A cap that began within this quarter hour does not bound its mean.
    const isPartly = start <= now() && !(site.cap && ms(site.cap.start) <= start);
    const limit_kw = Math.min(site.connection_kw, (isPartly ? null : expected?.cap_kw) ?? Infinity);
    if (seen?.cars_kw != null) slots.push({ ...seen, start, limit_kw, ahead: false });
    // The plan never stands in for a quarter hour that is over, even until the history is read again.
    else if (expected && start + SLOT > now()) {
      const overlap = (from, to) => Math.max(0, Math.min(to, start + SLOT) - Math.max(from, start));
      const mean = (periods) => sum(periods.map(([from, to, kw]) => kw * overlap(from, to))) / SLOT;
      const ahead = start > now();
      const planned_kw = start < reach ? mean(cars) : null;
      const cars_kw = ahead ? planned_kw : site.power_kw;
      const battery_kw = ahead ? mean(battery) : (site.battery?.power_kw ?? 0);
      const net_kw = cars_kw == null ? null : cars_kw + battery_kw + expected.other_kw;
      slots.push({ ...expected, start, limit_kw, cars_kw, battery_kw, net_kw, ahead });
    } else slots.push({ ...seen, start, limit_kw, ahead: start > now() });
  }
  return slots;
}

/** Returns the time up to which it is known what the parked cars will get. */
export function planReach(plan, cars) {
  if (cars.every((car) => car.session.reason_code === "full")) return Infinity;
  return ms(plan?.until) ?? now();
}

/** Runs of slots with the same value of `name`, as `{ start, end, value }`. */
export function runs(slots, name) {
  const found = [];
  for (const { start, [name]: value } of slots) {
    if (found.length && found.at(-1).value === value) found.at(-1).end = start + SLOT;
    else found.push({ start, end: start + SLOT, value });
  }
  return found;
}
