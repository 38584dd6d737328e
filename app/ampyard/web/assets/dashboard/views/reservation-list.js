// Every reservation of a site, with filters and totals.

import { query } from "../../base/api.js";
import { h } from "../../base/dom.js";
import { kwh, money, number, when } from "../../base/format.js";
import { driverAndId } from "../driver-names.js";
import { amounts, current, filters, totals } from "../filters.js";
import { badge, card, empty, loaded, quiet, table } from "../parts.js";
import { pager } from "./pager.js";
import { sessionHref } from "./session-parts.js";

const STATUSES = [
  ["admitted", "Booked"],
  ["active", "Parked"],
  ["completed", "Completed"],
  ["missed", "No car came"],
  ["cancelled", "Cancelled"],
];

/** Links to the pages of a reservation's sessions. */
export function sessionLinks(page, { session_ids }) {
  const link = (id) => h("a", { href: sessionHref(page, id) }, `Session ${id}`);
  return session_ids.map((id, index) => [index > 0 && ", ", link(id)]);
}

/** `standing(reservation)` gives its tone and label, and `show(reservation)` opens it. */
export function reservationList(page, standing, show) {
  const others = [
    ["driver_id", "Driver’s id"],
    ["status", "Status", () => STATUSES],
  ];
  const bar = filters(page, others, () => (pages.restart(), sums.reload()), ["at"]);
  const narrowed = (more) => query({ site_id: page.site.id, ...bar.chosen(), ...more });
  const pages = pager(page, () => `/reservations${narrowed({ limit: 20 })}`, 15);
  const sums = page.poll(() => `/reservations/totals${narrowed()}`, 60);
  const columns = [
    ["Driver", (each) => driverAndId(each.driver_id, "span.strong"), "lead"],
    ["State", (each) => badge(...standing(each)), "bare"],
    ["Arrives", (each) => when(each.arrival), "tight"],
    ["Delivered", (each) => `${number(each.delivered_kwh)} of ${kwh(each.energy_kwh)}`, "figure"],
    ["Booked price", (each) => money(each.price, undefined, each.currency), "figure"],
    ["Charged", (each) => money(each.charged, undefined, each.currency), "figure"],
    ["Sessions", (each) => sessionLinks(page, each), "bare"],
    ["", (each) => quiet("Open", () => show(each)), "figure"],
  ];
  const list = ({ items }) =>
    items.length
      ? table(columns, items, (each) => each.id)
      : empty(bar.isAny() ? "No reservation matches" : "No reservations yet");
  const summed = (all) =>
    all.reservations > 0 &&
    totals(
      ["Reservations", number(all.reservations, 0)],
      all.cancelled > 0 && ["Cancelled, and not counted as booked", number(all.cancelled, 0)],
      ["Booked energy", kwh(all.energy_kwh)],
      ["Delivered", kwh(all.delivered_kwh)],
      ["Booked price", amounts(all.price)],
      ["Charged", amounts(all.charged)],
    );

  return () =>
    card(
      "All reservations",
      h("small", "The latest booked first"),
      bar.draw(),
      !bar.isWrong() && [
        loaded(current(pages.reply), list),
        pages.buttons("Newer", "Older"),
        !pages.reply.problem && loaded(sums, summed),
      ],
    );
}
