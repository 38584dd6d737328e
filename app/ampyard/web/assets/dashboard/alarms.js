// Alarms, the gravest first.

import { h } from "../base/dom.js";
import { ms, when, words } from "../base/format.js";
import { chargerWithId, siteCalled } from "../base/names.js";
import { driverCalled } from "./driver-names.js";
import { mark } from "./parts.js";

/** Those that bear on a circuit's safety, a promise or the records. */
const GRAVE = [
  "circuit_overloaded",
  "limit_ignored",
  "uncontrolled",
  "profile_failed",
  "session_stopped",
  "implausible_reading",
  "bad_signed_reading",
  "meter_stale",
  "meter_failed",
  "grid_relay_lost",
  "promise_at_risk",
  "battery_booking_at_risk",
  "database",
  "back_office_queue_full",
  "back_office_set_aside",
];

const TITLES = {
  grid_relay_lost: "Grid operator’s relay has no signal",
  overstay: "Car stays past its booking",
  wrong_site: "Car at the wrong site",
  price_feed_failed: "Day-ahead prices could not be fetched",
  price_feed_late: "Day-ahead prices are late",
  back_office_down: "Messages wait for the back office",
  back_office_queue_full: "Queue for the back office is full",
  back_office_set_aside: "Back office would not take some messages",
  back_office_removed: "Messages left for a former back office",
  back_office_refused_tag: "Back office refused a tag after the start",
  back_office_command_refused: "Ampyard refused a back office command",
  back_office_clock: "Back office’s clock is wrong",
};
const OF_A_RESERVATION = ["promise_at_risk", "overstay", "wrong_site"];

const isGrave = (alarm) => GRAVE.includes(alarm.kind);
export const toneOf = (alarms) => (alarms.some(isGrave) ? "bad" : "warn");
export const titleOf = ({ kind }) => TITLES[kind] ?? words(kind);
export const isOfTheBackOffice = (alarm) => alarm.kind.startsWith("back_office_");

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
      mark(toneOf([alarm])),
      h("p", h("strong", titleOf(alarm)), " · ", subject(page, alarm)),
      h("small", when(alarm.since)),
      h("p.muted", alarm.message),
    );
  return h("ul.alarms", alarms.map(item));
}

export function subject({ things, href, site }, { kind, subject }) {
  if (isOfTheBackOffice({ kind }) && subject === site.id) {
    return h("a", { href: href("back-office") }, siteCalled(subject));
  }
  if (OF_A_RESERVATION.includes(kind)) {
    const name = driverCalled(things.reservation.get(subject)?.driver_id) ?? "Ended reservation";
    return h("a", { href: href("reservations", subject) }, name);
  }
  if (things.charger.has(subject)) {
    return h("a", { href: href("chargers", subject) }, chargerWithId(subject));
  }
  return subject === site.id ? siteCalled(subject) : subject;
}
