// One session's own page: what its car was offered and drew, and why.

import { path } from "../../base/api.js";
import { now } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { count, duration, kw, kwh, localDate, ms, time, when } from "../../base/format.js";
import { driverCalled } from "../driver-names.js";
import { bar, button, card, empty, facts, heading, loaded, shortened, table } from "../parts.js";
import { offerChart } from "./offer-chart.js";
import { review } from "./session-dialogs.js";
import { placeOf, price, sessionStanding } from "./session-parts.js";

const REASONS = {
  promise: "Keeping a promise",
  charge_now: "Asked to charge now",
  full_power: "Full power",
  cheaper_later: "Cheaper later",
  holding_peak: "Holding the peak",
  planned: "Spread by the plan",
  circuit_full: "Circuit full",
  external_cap: "Capped",
  meter_stale: "Meter silent",
  suspect_chargers: "Room kept for other chargers",
  other_cable: "Other cable’s turn",
  resting: "Resting after a pause",
  adjusting: "Adjusting",
  car_takes_less: "Car takes less",
  full: "Car stopped drawing",
  tag_refused: "Tag refused",
  charger_fault: "Charger fault",
  charger_offline: "Charger offline",
  uncontrolled: "Uncontrolled",
};

const titleOf = ({ reason_code }) => REASONS[reason_code] ?? reason_code ?? "Unknown";
const length = ({ start, end }) => ms(end) - ms(start);

export function session(page, id) {
  const detail = page.poll(() => path`/sessions/${id}`, 15);
  const past = page.poll(() => path`/sessions/${id}/history`, 15);
  const chart = offerChart(page, titleOf);
  const few = shortened(page, 20, 100);

  function body(found) {
    const recorded = (draw) => loaded(past, draw);
    return h(
      ".columns",
      h(
        ".stack",
        card("Power", null, recorded(power)),
        card(
          "Stretches",
          null,
          recorded(({ stretches }) => [list(few.first(stretches)), few.more(stretches)]),
        ),
      ),
      h(".stack", card("Time by reason", null, recorded(shares)), about(page, found)),
    );
  }

  function power(history) {
    if (history.drawn.length || history.stretches.some((each) => each.reason))
      return chart(history);
    const kept = count(history.kept_days, "day");
    return empty("Nothing is on record", `Offers and readings are kept for ${kept} after the end.`);
  }

  return () => {
    const found = detail.value;
    // Another site's session would be shown in the wrong zone and currency.
    if (found && found.site_id !== page.site.id) {
      location.replace(`#/${encodeURIComponent(found.site_id)}/sessions?id=${found.id}`);
      return null;
    }
    return [
      heading(
        [`Session ${id}`, found && sessionStanding(found)],
        h("a.button", { href: page.href("sessions") }, "All sessions"),
        found && button("Review", () => review(page, found)),
      ),
      loaded(detail, body),
    ];
  };
}

function list(stretches) {
  const from = (each, before = stretches[stretches.indexOf(each) - 1]) =>
    before && localDate(before.start) === localDate(each.start)
      ? time(each.start)
      : when(each.start);
  const why = (each) => [
    h("strong", titleOf(each), ". "),
    each.reason ?? "Ampyard was not running, or has no record of this time.",
  ];
  const columns = [
    ["From", (each) => from(each), "tight"],
    ["For", (each) => duration(length(each)), "figure"],
    ["Offered", (each) => kw(each.offered_kw), "figure"],
    ["Drawn", (each) => kw(each.drawn_kw), "figure"],
    ["Why", why, "why bare whole"],
  ];
  return table(columns, stretches, (each) => each.start);
}

function shares({ stretches }) {
  const spans = new Map();
  for (const each of stretches) {
    spans.set(titleOf(each), (spans.get(titleOf(each)) ?? 0) + length(each));
  }
  const whole = [...spans.values()].reduce((a, b) => a + b, 0);
  const share = ([title, span]) =>
    h(
      "li",
      h("span", title),
      h("b", duration(span)),
      bar(span / whole, title === "Unknown" && "idle"),
    );
  return h("ul.shares", [...spans].sort((a, b) => b[1] - a[1]).map(share));
}

function about(page, found) {
  const link = (view, id, text) => h("a", { href: page.href(view, id) }, text);
  const site = `${page.href("overview", "past")}?day=${localDate(found.started_at)}`;
  return card(
    "Session",
    h("a", { href: site }, "The site that day"),
    facts(
      ["Driver", driverCalled(found.driver_id) ?? "Guest"],
      ["Charger", link("chargers", found.charger_id, placeOf(page, found))],
      ["Started", when(found.started_at)],
      found.ended_at && ["Ended", when(found.ended_at)],
      ["Stay", duration(ms(found.ended_at ?? now()) - ms(found.started_at))],
      ["Energy", kwh(found.energy_kwh)],
      found.stated_kwh && ["Stated need", kwh(found.stated_kwh)],
      found.stated_departure && ["Stated departure", when(found.stated_departure)],
      found.reservation_id && ["Reservation", link("reservations", found.reservation_id, "Show")],
      found.receipt && ["Price", price(page, found)],
    ),
  );
}
