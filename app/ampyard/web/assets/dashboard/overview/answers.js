// The three answers at the top of the first screen: a verdict, a figure, a bar and a note each.

import { h } from "../../base/dom.js";
import { count, kw, money, when } from "../../base/format.js";
import { bar, state, sum } from "../parts.js";
import { capInForce } from "./caps.js";
import { exceeds } from "./circuits.js";

export function safetyAnswer(site, circuits, alarms, caps) {
  const cap = capInForce(site, caps);
  const limit_kw = cap?.max_kw ?? site.limit_kw;
  const over = circuits.filter((circuit) => circuit.over);
  const drawn_kw = site.net_kw ?? site.power_kw + (site.battery?.power_kw ?? 0);
  const overCap = cap && exceeds(drawn_kw, limit_kw);
  let verdict = ["good", "Within every limit"];
  if (alarms.length) verdict = ["warn", `Within limits, ${count(alarms.length, "alarm")}`];
  if (alarms.some(({ kind }) => kind === "meter_stale")) verdict = ["bad", "A meter is stale"];
  if (overCap) verdict = ["bad", "Over the cap"];
  if (over.length) verdict = ["bad", `${count(over.length, "circuit")} over the limit`];
  return answer({
    name: "Power",
    verdict,
    figure: kw(Math.abs(drawn_kw)),
    unit: drawn_kw < 0 ? "to the grid" : `of ${kw(limit_kw)}`,
    meter: bar(drawn_kw / limit_kw, over.length || overCap ? "bad" : null),
    notes: [
      cap && `Capped until ${when(cap.end)}`,
      `Cars ${kw(site.power_kw)}`,
      site.load_kw != null && `Building ${kw(site.load_kw)}`,
      site.solar_kw > 0 && `Solar ${kw(site.solar_kw)}`,
      Math.abs(site.battery?.power_kw) >= 0.1 && `Battery ${kw(site.battery.power_kw)}`,
    ],
  });
}

export function chargeAnswer(cars, things) {
  const so = (tone) => cars.filter((car) => car.tone === tone).length;
  const charging = cars.filter((car) => car.drawing && car.tone !== "idle").length;
  const waiting = cars.length - charging - so("idle");
  const atRisk = [...things.reservation.values()].filter((each) => each.at_risk).length;
  const chargers = [...things.charger.values()];
  const cables = sum(chargers.map((charger) => charger.cables.length));
  const offline = chargers.filter((charger) => !charger.online).length;
  let verdict = cars.length ? ["good", "No car at risk"] : ["idle", "No car parked"];
  if (so("warn")) verdict = ["warn", `${count(so("warn"), "car")} to check`];
  if (atRisk) verdict = ["bad", `${count(atRisk, "promise")} at risk`];
  return answer({
    name: "Charging",
    verdict,
    figure: count(cars.length, "car"),
    unit: `on ${count(cables, "cable")}`,
    meter: bar(cars.length / cables),
    notes: [
      `${charging} charging`,
      waiting > 0 && `${waiting} waiting`,
      so("idle") > 0 && `${so("idle")} full`,
      offline > 0 && `${count(offline, "charger")} offline`,
    ],
  });
}

export function costAnswer(site, month) {
  const { bill, equal_shares, uncontrolled, saving_over_equal_shares: saving } = month ?? {};
  const rounded = (value) => money(value, Math.abs(value) < 100 ? undefined : 0);
  let verdict = ["idle", month ? "Same as equal shares" : ""];
  if (saving >= 0.01) verdict = ["good", `${rounded(saving)} below equal shares`];
  if (saving <= -0.01) verdict = ["warn", `${rounded(-saving)} above equal shares`];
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
