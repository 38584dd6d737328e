// The three answers at the top of the first screen: a verdict, a figure, a bar and a note each.

import { h } from "../../base/dom.js";
import { count, kw, money, number } from "../../base/format.js";
import { bar, state, sum } from "../parts.js";
import { capInForce, untilOf } from "./caps.js";
import { exceeds, gridRow, siteLimit } from "./circuits.js";

export function safetyAnswer(site, circuits, alarms) {
  const [cap, limit_kw, drawn_kw] = [capInForce(site), siteLimit(site), gridRow(site).measured];
  const over = circuits.filter((circuit) => circuit.over);
  const own = site.chargers_cap;
  const own_kw = gridRow(site).chargers + Math.max(site.battery?.power_kw ?? 0, 0);
  const overCap =
    (cap && exceeds(drawn_kw, limit_kw)) || (own && exceeds(own_kw, own.max_kw + site.surplus_kw));
  const sun = site.surplus_kw >= 0.05 ? ` plus ${kw(site.surplus_kw)} of solar` : "";
  const stale = alarms.some(({ kind }) => kind === "meter_stale");
  const partial = site.net_kw == null && (stale || !site.all_cars_heard);
  let verdict = ["good", "Within every limit"];
  if (alarms.length) verdict = ["warn", `Within limits, ${count(alarms.length, "alarm")}`];
  if (partial) verdict = ["warn", "Not every car is heard"];
  if (stale) verdict = ["bad", "A meter is stale"];
  if (overCap) verdict = ["bad", "Over the cap"];
  if (over.length) verdict = ["bad", `${count(over.length, "circuit")} over the limit`];
  const unit = drawn_kw < 0 ? "to the grid" : `of ${kw(limit_kw)}`;
  return answer({
    name: "Power",
    verdict,
    figure: kw(Math.abs(drawn_kw)),
    unit: partial ? `${unit}, as far as is known` : unit,
    meter: bar(drawn_kw / limit_kw, over.length || overCap ? "bad" : partial && "warn"),
    notes: [
      cap && `Capped ${untilOf(cap)}`,
      own && `Chargers capped at ${kw(own.max_kw)}${sun} ${untilOf(own)}`,
      ...partsOf(drawn_kw, site),
    ],
  });
}

/**
 * Returns figures that add up to the headline as it is shown. Chargers report later than the meter
 * and have losses, so something may be left over. Rounding goes to the building, an estimate anyway.
 */
function partsOf(total_kw, site) {
  const digits = Math.abs(total_kw) < 100 ? 1 : 0;
  const rounded = (value) => Number((value ?? 0).toFixed(digits));
  const parts = {
    Cars: rounded(site.power_kw),
    Building: rounded(site.load_kw),
    Solar: rounded(-site.solar_kw),
    Battery: rounded(site.battery?.power_kw),
  };
  const rest = rounded(rounded(total_kw) - sum(Object.values(parts)));
  const isRounding = Math.abs(rest) < 1.5 / 10 ** digits && parts.Building > Math.abs(rest);
  if (isRounding) parts.Building += rest;
  else parts.Other = rest;
  return Object.entries(parts)
    .filter(([name, value]) => value || name === "Cars")
    .map(([name, value]) => `${name} ${number(value, digits)}\u00a0kW`);
}

export function chargeAnswer(cars, things) {
  const doing = (activity) => cars.filter((car) => car.activity === activity).length;
  const toCheck = cars.filter((car) => car.tone === "warn").length;
  const atRisk = [...things.reservation.values()].filter((each) => each.at_risk).length;
  const chargers = [...things.charger.values()];
  const cables = sum(chargers.map((charger) => charger.cables.length));
  const offline = chargers.filter((charger) => !charger.online).length;
  let verdict = cars.length ? ["good", "No car at risk"] : ["idle", "No car parked"];
  if (toCheck) verdict = ["warn", `${count(toCheck, "car")} to check`];
  if (atRisk) verdict = ["bad", `${count(atRisk, "promise")} at risk`];
  return answer({
    name: "Charging",
    verdict,
    figure: count(cars.length, "car"),
    unit: `on ${count(cables, "cable")}`,
    meter: bar(cars.length / cables),
    notes: [
      `${doing("charging")} charging`,
      ...["waiting", "full", "not heard"].map((each) => doing(each) > 0 && `${doing(each)} ${each}`),
      offline > 0 && `${count(offline, "charger")} offline`,
    ],
  });
}

export function costAnswer(site, month) {
  const { bill, equal_shares, uncontrolled, saving_over_equal_shares: saving } = month ?? {};
  const rounded = (value) => money(value, Math.abs(value) < 100 ? undefined : 0);
  let verdict = ["idle", month ? "Same as equal shares" : ""];
  if (saving >= 0.01) verdict = ["good", `About ${rounded(saving)} below equal shares`];
  if (saving <= -0.01) verdict = ["warn", `About ${rounded(-saving)} above equal shares`];
  return answer({
    name: "Cost",
    verdict,
    figure: rounded(bill?.total),
    unit: "this month so far",
    meter: bar(bill?.total / equal_shares?.total),
    notes: [
      `Peak ${kw(site.peak_kw)}`,
      month && `Equal shares ${rounded(equal_shares.total)}`,
      month && `Ignoring the limits ${rounded(uncontrolled.total)}`,
    ],
  });
}

function answer({ name, verdict, figure, unit, meter, notes }) {
  return h(
    "section.card.answer",
    { "aria-label": name },
    h("header", h("h2", name), state(...verdict)),
    h("p.headline", h("strong", figure), " ", unit),
    meter,
    h(
      "ul.notes",
      notes.filter(Boolean).map((note) => h("li", note)),
    ),
  );
}
