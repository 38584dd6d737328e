// The home screen: risks, cars that are plugged in, reservations, and then what has just ended.

import { api, path } from "../base/api.js";
import { HOUR, now } from "../base/clock.js";
import { ask, notify } from "../base/dialogs.js";
import { h } from "../base/dom.js";
import { kwh, money, ms, when } from "../base/format.js";
import { cableCalled, chargerCalled } from "../base/names.js";
import { expected, noticeKind } from "../base/reservations.js";
import { startLink } from "./cables.js";
import { lapsedNote } from "./outcomes.js";
import { badge, capital, empty, facts, span } from "./parts.js";
import { past } from "./past.js";
import { warnings, sessionCard } from "./session.js";
import { receipt } from "./receipts.js";
import { mayBegin } from "./start.js";
import { reservations, enter, isPaid, learn, sessions, siteName, state } from "./state.js";

const LATELY_MS = 12 * HOUR;
const MOST_LAPSED = 3;

export const chargingScreen = () => ({ title: "Your charging", view });

const orTag = () => (state.hasTag ? " or show your tag" : "");

function view() {
  const served = new Set(sessions().map((session) => session.reservation_id));
  const waiting = reservations().filter((reservation) => !served.has(reservation.id));
  waiting.sort((a, b) => ms(a.arrival) - ms(b.arrival));
  const isUrgent = (each) => each.at_risk || noticeKind(each) === "wrong_site";
  const cards = [
    ...waiting.filter(isUrgent).map(reservationCard),
    ...sessions().map(sessionCard),
    ...waiting.filter((reservation) => !isUrgent(reservation)).map(reservationCard),
  ];
  const last = past.sessions?.[0];
  const finished = last && !sessions().length && now() < ms(last.ended_at) + LATELY_MS;
  const lapsed = past.unused.filter(
    ({ status, departure }) => status === "missed" && now() < ms(departure) + LATELY_MS,
  );
  return [
    cards,
    lapsed.slice(0, MOST_LAPSED).map(lapsedNote),
    finished && [h("h2.heading", "Finished"), receipt(last, true)],
    !cards.length &&
      empty(
        "Nothing booked",
        `Book to be sure of a charger and your energy, or just plug in, and scan the charger’s label${orTag()}.`,
        h("a.button.primary", { href: "#book" }, "Book a charge"),
        h("a.button", { href: "#cables" }, "See free cables"),
      ),
  ];
}

function reservationCard(reservation) {
  enter(reservation.site_id);
  const due = ms(reservation.arrival) <= now();
  const next = reservation.delivered_kwh
    ? `Your car has had ${kwh(reservation.delivered_kwh)}. Plug in again for the rest, or cancel.`
    : `Plug in, and then start here${orTag()}.`;
  const charger = chargerCalled(reservation.charger_id);
  const which = reservation.cable && cableCalled(reservation.charger_id, reservation.cable);
  const cable = which && h("span.cable", which.replace(/ (?=\d+$)/, "\u00a0"));
  const where = siteName(reservation.site_id) && h("small", siteName(reservation.site_id));
  const spot = [h("span.big", { class: charger.length > 10 && "long" }, charger), " ", cable, where];
  return h(
    "section.card.reservation",
    { key: reservation.id, "aria-label": "Reservation" },
    h(
      ".top",
      h("h2", h("small", "Park at"), " ", spot),
      reservation.at_risk ? badge("bad", "At risk") : badge("good", "Booked"),
    ),
    warnings(reservation),
    due && !reservation.at_risk && h("p", next),
    facts(
      ["Arrive", capital(when(reservation.arrival))],
      ["Leave", capital(when(reservation.departure))],
      ["Energy", kwh(reservation.energy_kwh)],
      expected(reservation) && ["Expect", expected(reservation)],
      isPaid(reservation) && ["Price", money(reservation.price)],
    ),
    mayBegin(reservation) && h("a.button.primary", { href: startLink(reservation) }, "Start charging"),
    h(
      ".buttons",
      h("a.button", { href: `#change/${reservation.id}` }, "Change"),
      h("button", { onclick: () => cancel(reservation) }, "Cancel reservation"),
    ),
  );
}

function cancel(reservation) {
  enter(reservation.site_id);
  const charger = chargerCalled(reservation.charger_id);
  const stay = `${charger}, ${span(reservation.arrival, reservation.departure)}`;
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
