// How the past week's reservations have ended, and which of them fell short.

import { query } from "../../base/api.js";
import { DAY, now } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { iso, kwh, ms, number, when, words } from "../../base/format.js";
import { causeOf, isSitesDoing, outcomeTone } from "../../base/reservations.js";
import { driverCalled } from "../driver-names.js";
import { badge, card, loaded, quiet, shortened, table } from "../parts.js";

const DAYS = 7;
const OUTCOMES = ["kept", "short", "missed", "cancelled"];

/** Pairs for `facts`. There are none until the promise has ended. */
export function outcomeFacts(reservation) {
  const { outcome, lacking_kwh } = reservation;
  const cause = outcome && causeOf(reservation);
  return [
    outcome && ["Outcome", words(outcome)],
    lacking_kwh > 0 && ["Lacking", kwh(lacking_kwh)],
    cause && ["Cause", `${cause} (the ${isSitesDoing(reservation) ? "site" : "driver"}’s doing)`],
  ];
}

/** `show(reservation)` opens one. */
export function outcomesCard(page, show) {
  const within = () => ({ site_id: page.site.id, start: iso(now() - DAYS * DAY), end: iso(now()) });
  const recent = page.poll(() => `/reservations${query({ ...within(), limit: 1000 })}`, 60);
  const few = shortened(page, 5);
  const columns = [
    ["Driver", (each) => h("span.strong", driverCalled(each.driver_id)), "lead"],
    ["Outcome", (each) => badge(outcomeTone(each), words(each.outcome)), "bare"],
    ["Booked until", (each) => when(each.departure), "tight"],
    ["Lacking", (each) => kwh(each.lacking_kwh), "figure"],
    ["Cause", (each) => causeOf(each) ?? "Not recorded", "bare whole"],
    ["", (each) => quiet("Details", () => show(each)), "figure"],
  ];

  function counts({ items, next }) {
    const so = (outcome) => items.filter((each) => each.outcome === outcome);
    const figure = (name, { length }) => h("div", h("dt", name), h("dd", number(length, 0)));
    const unmet = [...so("short"), ...so("missed")].sort(
      (a, b) => isSitesDoing(b) - isSitesDoing(a) || ms(b.departure) - ms(a.departure),
    );
    return [
      h(
        "dl.outcomes",
        OUTCOMES.map((outcome) => figure(words(outcome), so(outcome))),
        figure("Short by the site’s doing", so("short").filter(isSitesDoing)),
      ),
      unmet.length > 0 && table(columns, few.first(unmet), (each) => each.id),
      few.more(unmet),
      next && h("small.footnote", "Only the latest 1,000 are counted."),
    ];
  }

  return () => card("Outcomes", h("small", `The past ${DAYS} days`), loaded(recent, counts));
}
