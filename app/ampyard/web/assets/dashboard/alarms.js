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
      h("p", h("strong", words(alarm.kind)), " · ", subject(page, alarm)),
      h("small", when(alarm.since)),
      h("p.muted", alarm.message),
    );
  return h("ul.alarms", alarms.map(item));
}

function subject({ things, href }, { subject }) {
  const promise = things.reservation.get(subject);
  if (promise) return h("a", { href: href("reservations") }, promise.driver_id);
  return things.charger.has(subject)
    ? h("a", { href: href("chargers", subject) }, subject)
    : subject;
}
