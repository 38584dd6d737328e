// What both pages say of a reservation: its notice, what is still sure, and how it ended.

import { kwh } from "./format.js";

/** Less than this would be shown as the same figure twice. */
const NOTICEABLE_KWH = 0.05;
const SITES_CAUSES = {
  no_cable: "Another car was on the cable",
  charger_fault: "The charger was out of order",
  no_room: "The site had too little power to spare",
};
const DRIVERS_CAUSES = {
  late: "The car came late",
  slow_car: "The car charged more slowly than it was booked for",
  car_idle: "The car stopped taking power",
  left_early: "The car was unplugged early",
  no_show: "No car was plugged in for it",
};

export const isSitesDoing = ({ cause }) => Object.hasOwn(SITES_CAUSES, cause);

/** The cause in plain words, without a full stop. An old reservation may have none. */
export const causeOf = ({ cause }) => SITES_CAUSES[cause] ?? DRIVERS_CAUSES[cause];

export function outcomeTone(reservation) {
  if (isSitesDoing(reservation)) return "bad";
  return { kept: "good", cancelled: "idle" }[reservation.outcome] ?? "warn";
}

/** "8.5 kWh" while less than the whole promise is sure, and otherwise false. */
export function expected({ at_risk, expected_kwh, energy_kwh }) {
  return Boolean(at_risk) && expected_kwh < energy_kwh - NOTICEABLE_KWH && kwh(expected_kwh);
}

/** What its notice is about: "moved", "overstay", "wrong_site" or "other". Null if none holds. */
export function noticeKind({ notice, status, outcome, delivered_kwh }) {
  if (!notice) return null;
  // The API gives only the sentence, and keeps it after the car has come or gone.
  if (notice.endsWith("Please move the car.")) return status === "active" ? "overstay" : null;
  if (notice.startsWith("The car is plugged in at site ")) {
    return status === "admitted" && !delivered_kwh ? "wrong_site" : null;
  }
  if (notice.includes(" has moved from ")) return outcome ? null : "moved";
  return "other";
}
