// The home screen: risks, cars that are plugged in, reservations, and then what has just ended.

import { api, path } from "../base/api.js";
import { HOUR, now } from "../base/clock.js";
import { ask, notify } from "../base/dialogs.js";
import { h } from "../base/dom.js";
import { kwh, money, ms, when } from "../base/format.js";
import { capital, empty, facts, note, span } from "./parts.js";
import { past } from "./past.js";
import { warnings, sessionCard } from "./session.js";
import { receipt } from "./receipts.js";
import { reservations, enter, isPaid, learn, sessions, siteName } from "./state.js";

const LATELY_MS = 12 * HOUR;

export const chargingScreen = () => ({ title: "Your charging", view });

function view() {
  const served = new Set(sessions().map((session) => session.reservation_id));
  const waiting = reservations().filter((reservation) => !served.has(reservation.id));
  waiting.sort((a, b) => ms(a.arrival) - ms(b.arrival));
  const cards = [
    ...waiting.filter((reservation) => reservation.at_risk).map(reservationCard),
    ...sessions().map(sessionCard),
    ...waiting.filter((reservation) => !reservation.at_risk).map(reservationCard),
  ];
  const last = past.sessions?.[0];
  const finished = last && !sessions().length && now() < ms(last.ended_at) + LATELY_MS;
  return [
    cards,
    past.missed.filter((reservation) => now() < ms(reservation.departure) + LATELY_MS).map(missed),
    finished && [h("h2.heading", "Finished"), receipt(last, true)],
    !cards.length &&
      empty(
        "Nothing booked",
        "Book to be sure of a charger and your energy, or just plug in and show your tag.",
        h("a.button.primary", { href: "#book" }, "Book a charge"),
      ),
  ];
}

function reservationCard(reservation) {
  enter(reservation.site_id);
  const due = ms(reservation.arrival) <= now();
  const next = reservation.delivered_kwh
    ? `Your car has had ${kwh(reservation.delivered_kwh)}. Plug in again for the rest, or cancel.`
    : "Plug in and show your tag to start.";
  const where = siteName(reservation.site_id) && h("small", reservation.site_id);
  return h(
    "section.card.reservation",
    { key: reservation.id, "aria-label": "Reservation" },
    h(
      ".top",
      h("h2", h("small", "Park at"), " ", h("span.big", reservation.charger_id), where),
      reservation.at_risk ? h(".badge.bad", "At risk") : h(".badge.good", "Booked"),
    ),
    warnings(reservation),
    due && !reservation.at_risk && h("p", next),
    facts(
      ["Arrive", capital(when(reservation.arrival))],
      ["Leave", capital(when(reservation.departure))],
      ["Energy", kwh(reservation.energy_kwh)],
      isPaid(reservation) && ["Price", money(reservation.price)],
    ),
    h(
      ".buttons",
      h("a.button", { href: `#change/${reservation.id}` }, "Change"),
      h("button", { onclick: () => cancel(reservation) }, "Cancel reservation"),
    ),
  );
}

function missed(reservation) {
  enter(reservation.site_id);
  const stay = `${reservation.charger_id}, ${span(reservation.arrival, reservation.departure)}`;
  return note("warn", "A reservation has lapsed.", `No car was plugged in for it (${stay}).`);
}

function cancel(reservation) {
  enter(reservation.site_id);
  const stay = `${reservation.charger_id}, ${span(reservation.arrival, reservation.departure)}`;
  ask({
    title: "Cancel this reservation?",
    body: h("p", `${stay}. Someone else may then take your place.`),
    verb: "Cancel reservation",
    dismissal: "Keep it",
    danger: true,
    async submit() {
      learn("reservation", await api.delete(path`/reservations/${reservation.id}`));
      notify("Cancelled.");
    },
  });
}
