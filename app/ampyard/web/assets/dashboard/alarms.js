// Alarms, the gravest first.

import { h } from "../base/dom.js";
import { ms, when, words } from "../base/format.js";
import { mark } from "./parts.js";

/** Those that bear on a circuit's safety, a promise or the records. */
const GRAVE = [
  "circuit_overloaded",
  "limit_ignored",
  "uncontrolled",
  "profile_failed",
  "session_stopped",
  "implausible_reading",
  "meter_stale",
  "meter_failed",
  "promise_at_risk",
  "battery_booking_at_risk",
  "database",
];

const TITLES = { overstay: "Car stays past its booking", wrong_site: "Car at the wrong site" };
const OF_A_RESERVATION = ["promise_at_risk", "overstay", "wrong_site"];

const isGrave = (alarm) => GRAVE.includes(alarm.kind);

export function sortedAlarms(things) {
  return [...things.alarm.values()].sort(
    (a, b) => isGrave(b) - isGrave(a) || ms(b.since) - ms(a.since),
  );
}

export function alarmList(page, alarms) {
  const item = (alarm) =>
    h(
      "li",
      { key: `${alarm.kind} ${alarm.subject}` },
      mark(isGrave(alarm) ? "bad" : "warn"),
      h("p", h("strong", TITLES[alarm.kind] ?? words(alarm.kind)), " · ", subject(page, alarm)),
      h("small", when(alarm.since)),
      h("p.muted", alarm.message),
    );
  return h("ul.alarms", alarms.map(item));
}

function subject({ things, href }, { kind, subject }) {
  if (OF_A_RESERVATION.includes(kind)) {
    const name = things.reservation.get(subject)?.driver_id ?? "Ended reservation";
    return h("a", { href: href("reservations", subject) }, name);
  }
  return things.charger.has(subject)
    ? h("a", { href: href("chargers", subject) }, subject)
    : subject;
}
