// The record of sessions, with filters, totals and an export.

import { PAGE, path, query } from "../../base/api.js";
import { now } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { duration, kwh, ms, number, when } from "../../base/format.js";
import { chargerWithId } from "../../base/names.js";
import { driverAndId } from "../driver-names.js";
import { amounts, current, filters, totals } from "../filters.js";
import { byName, empty, heading, loaded, quiet, table } from "../parts.js";
import { pager } from "./pager.js";
import { session } from "./session.js";
import { review } from "./session-dialogs.js";
import { placeOf, price, sessionHref, sessionStanding } from "./session-parts.js";

const STATES = [
  ["open", "Open"],
  ["ended", "Ended"],
];

export function sessions(page) {
  if (page.filters.id) return session(page, page.filters.id);
  if (page.id) {
    // A charger in the path is one more filter, which must be possible to clear.
    history.replaceState(null, "", page.href("sessions"));
    page.setFilters({ charger_id: page.id });
  }
  const chargers = () =>
    [...page.things.charger.keys()].sort(byName).map((id) => [id, chargerWithId(id)]);
  const others = [
    ["charger_id", "Charger", chargers],
    ["driver_id", "Driver’s id"],
    ["state", "State", () => STATES],
    page.filters.reservation_id && ["reservation_id", "Reservation"],
  ];
  const bar = filters(page, others.filter(Boolean), () => (pages.restart(), sums.reload()));
  const route = path`/sites/${page.site.id}/sessions`;
  const narrowed = (more) => query({ ...bar.chosen(), ...more });
  const pages = pager(page, () => route + narrowed({ limit: 50 }), 10);
  const sums = page.poll(() => `${route}/totals${narrowed()}`, 10);
  const nothing = () =>
    bar.isAny()
      ? empty("No session matches", "Widen the filters. A driver’s id must be given in full.")
      : empty("No sessions yet", "Each charge is recorded here, with its receipt.");

  return () => {
    const href = `/api/v1${route}.csv${narrowed({ page: PAGE })}`;
    return [
      heading("Sessions", !bar.isWrong() && h("a.button", { href, download: true }, "Export CSV")),
      h(
        "section.card",
        { "aria-label": "Sessions" },
        bar.draw(),
        !bar.isWrong() && [
          loaded(current(pages.reply), ({ items }) =>
            items.length ? list(page, items) : nothing(),
          ),
          pages.buttons("Newer", "Older"),
          !pages.reply.problem && loaded(sums, summed),
        ],
      ),
    ];
  };
}

function summed(all) {
  if (!all.sessions) return null;
  return totals(
    ["Sessions", number(all.sessions, 0)],
    ["Energy", kwh(all.energy_kwh)],
    [all.open ? `Price, without ${number(all.open, 0)} still open` : "Price", amounts(all.price)],
  );
}

function list(page, items) {
  const charger = (each) =>
    h("a.strong", { href: page.href("chargers", each.charger_id) }, placeOf(page, each));
  const started = ({ id, started_at }) =>
    h("a", { href: sessionHref(page, id), title: `Open session ${id}` }, when(started_at));
  const columns = [
    ["Charger", charger, "lead"],
    ["State", sessionStanding, "bare"],
    ["Driver", (each) => (each.driver_id ? driverAndId(each.driver_id) : h("span.muted", "Guest"))],
    ["Started", started, "tight"],
    ["Stay", (each) => duration(ms(each.ended_at ?? now()) - ms(each.started_at)), "figure"],
    ["Energy", (each) => kwh(each.energy_kwh), "figure"],
    ["Price", (each) => price(page, each), "figure"],
    ["", (each) => quiet("Review", () => review(page, each)), "figure"],
  ];
  return table(columns, items, (each) => each.id);
}
