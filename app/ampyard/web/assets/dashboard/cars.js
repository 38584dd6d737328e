// Each parked car: what it is after, how it stands, and the table that shows it.

import { h } from "../base/dom.js";
import { kw, kwh, ms, number, when } from "../base/format.js";
import { cableName, chargerCalled } from "../base/names.js";
import { driverCalled } from "./driver-names.js";
import { badge, bar, byName, isTrouble, table } from "./parts.js";

const DRAWING_KW = 0.1;
const TROUBLES = {
  charger_offline: "Offline",
  tag_refused: "Refused",
  uncontrolled: "Uncontrolled",
};
const TONES = ["bad", "warn", "good", "info", "idle"];

/** Those at risk come first, then those that leave soonest. Power is no key, so rows hold still. */
export function parkedCars(things) {
  const rank = (car) => Math.min(2, TONES.indexOf(car.tone));
  const leaving = (car) => ms(car.departure) ?? Number.MAX_SAFE_INTEGER;
  return [...things.session.values()]
    .map((session) => carOf(session, things))
    .sort((a, b) => rank(a) - rank(b) || leaving(a) - leaving(b) || byName(a.place, b.place));
}

export function carOf(session, things) {
  const promise = things.reservation.get(session.reservation_id);
  const charger = things.charger.get(session.charger_id);
  const cable = cableName(session.charger_id, session.cable) ?? session.cable ?? "?";
  const car = {
    session,
    promise,
    place: chargerCalled(session.charger_id) + (charger?.cables.length > 1 ? ` · ${cable}` : ""),
    activity: activityOf(session),
    got_kwh: Math.max(session.energy_kwh, promise?.delivered_kwh ?? 0),
    goal_kwh: promise?.energy_kwh ?? session.stated_kwh,
    departure: promise?.departure ?? session.stated_departure,
  };
  const [tone, label] = standing(car, charger);
  return { ...car, tone, label };
}

/** A car that is offered power and has no fresh sample may be drawing anything up to that. */
function activityOf({ reason_code, power_kw, setpoint_a }) {
  if (reason_code === "full") return "full";
  if (power_kw == null && (setpoint_a || reason_code === "charger_offline")) return "not heard";
  return power_kw > DRAWING_KW ? "charging" : "waiting";
}

function standing({ promise, session, activity }, charger) {
  const cable = charger?.cables.find((each) => each.session_id === session.id);
  if (promise?.at_risk) return ["bad", "At risk"];
  if (charger?.online && cable?.status === "faulted") return ["bad", "Faulted"];
  if (session.reason_code === "charger_fault") return ["bad", "Faulted"];
  if (TROUBLES[session.reason_code]) return ["warn", TROUBLES[session.reason_code]];
  if (activity === "full") return ["idle", "Full"];
  if (session.falls_short) return ["warn", "May fall short"];
  if (activity === "not heard") return ["info", "No reading"];
  return activity === "charging" ? ["good", "Charging"] : ["info", "Waiting"];
}

export function carTable(page, cars) {
  const who = ({ session, place }) => [
    h("a.strong", { href: page.href("chargers", session.charger_id) }, place),
    h("small", driverCalled(session.driver_id) ?? "Guest"),
  ];
  const columns = [
    ["Cable", who, "lead"],
    ["State", (car) => badge(car.tone, car.label), "bare"],
    ["Power", (car) => kw(car.session.power_kw), "figure"],
    ["Progress", progress, "progress"],
    ["Leaves", leaves, "tight"],
    ["Why", why, "why bare whole"],
  ];
  return table(columns, cars, (car) => car.session.id);
}

export function progress({ got_kwh, goal_kwh, tone, session }) {
  if (!goal_kwh) return kwh(got_kwh);
  const text = [number(got_kwh), h("span.muted", ` of ${kwh(goal_kwh)}`)];
  return [
    text,
    bar(got_kwh / goal_kwh, isTrouble(tone) ? tone : null),
    session.falls_short && h("small", `About ${kwh(session.expected_kwh)} expected`),
  ];
}

export function leaves({ departure, promise }) {
  return departure
    ? [when(departure), promise && h("small", "Reserved")]
    : h("span.muted", "Not said");
}

export function why({ promise, session }) {
  return [promise?.at_risk && h("strong", promise.at_risk, " "), session.reason];
}
