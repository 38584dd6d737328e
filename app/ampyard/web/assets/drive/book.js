// A new reservation. Every change is quoted, and a tap books at no more than the price shown.

import { api } from "../base/api.js";
import { HOUR, now } from "../base/clock.js";
import { notify } from "../base/dialogs.js";
import { h } from "../base/dom.js";
import { iso, kwh, money, ms } from "../base/format.js";
import { chargerCalled } from "../base/names.js";
import {
  actionBar,
  faultsFrom,
  faultsIn,
  pointAt,
  refused,
  showFault,
  showRefusal,
} from "./answers.js";
import { carKeys, carOf, carPicker, faultInCar } from "./car.js";
import { note, span } from "./parts.js";
import { energyPicker, movedTo, nextQuarter, sitePicker, timePicker, zoneHint } from "./pickers.js";
import { bookingTerms, loadRates } from "./rate.js";
import { reservations, enter, isPaid, learn, sessions, state } from "./state.js";

const SETTLE_MS = 250;
const USUAL = { stayMs: 4 * HOUR, energy: "20" };

export function bookScreen() {
  const last = remembered();
  const form = {
    siteId: [sessions()[0]?.site_id, last.siteId, ...state.sites.keys()].find((id) =>
      state.sites.has(id),
    ),
    arrival: null,
    departure: nextQuarter(now() + USUAL.stayMs),
    energy: last.energy ?? USUAL.energy,
    car: carOf(),
  };
  const faults = () => ({ ...faultsIn(form), amps: faultInCar(form.car), ...answer.beside });
  const slip = () => pointAt(faults());
  // Each offer keeps its request, so that a second tap or a retry is the same reservation.
  const requests = new WeakMap();
  let answer, timer, booking;

  function set(changes, waitMs = SETTLE_MS) {
    Object.assign(form, changes);
    clearTimeout(timer);
    answer = {};
    if (!slip()) timer = setTimeout(fetchQuote, waitMs, answer);
  }

  async function fetchQuote(into) {
    const here = sessions().find((each) => each.site_id === form.siteId && !each.reservation_id);
    const preferred_chargers = here && form.arrival === null ? [here.charger_id] : [];
    into.asked = {
      arrival: iso(form.arrival ?? now()),
      departure: iso(form.departure),
      energy_kwh: Number(form.energy),
      offers: [{ site_id: form.siteId, preferred_chargers }],
      ...carKeys(form.car),
    };
    await api.post("/quotes", into.asked).then(
      (quote) => (into.quote = quote),
      (problem) => failed(into, problem),
    );
    state.redraw();
  }

  function failed(into, problem) {
    if (problem.status === 409) Object.assign(into, { quote: null, refusal: problem.document });
    else Object.assign(into, faultsFrom(problem));
  }

  async function book(offer) {
    if (booking) return;
    if (!requests.has(offer)) requests.set(offer, requestFor(offer, form.car));
    const into = Object.assign(answer, { fault: null });
    booking = true;
    state.redraw();
    try {
      const booked = await api.post("/reservations", ...requests.get(offer));
      remember(form);
      notify(`Booked. Park at ${chargerCalled(booked.charger_id)}.`);
      location.hash = "charging";
      return learn("reservation", booked);
    } catch (problem) {
      failed(into, problem);
    }
    booking = false;
    state.redraw();
  }

  function onsubmit(event) {
    event.preventDefault();
    if (slip()) showFault();
    else if (answer.quote) book(answer.quote);
    else if (answer.refusal) showRefusal();
    else if (answer.fault) change({});
  }

  function change(changes) {
    if (booking) return;
    set(changes);
    state.redraw();
  }

  function outcome() {
    const { quote, refusal, asked } = answer;
    const fault = (!booking && slip()) || answer.fault;
    if (refusal) return refused(refusal, asked, "Book", book, answer.fault);
    if (!quote) {
      const label = answer.fault ? "Try again" : "Book";
      return actionBar({ line: "Checking…", fault, label, ready: Boolean(answer.fault) });
    }
    const stay = span(quote.arrival, quote.departure);
    return actionBar({
      line: `${kwh(quote.energy_kwh)} at ${chargerCalled(quote.charger_id)}, ${stay}`,
      fault,
      label: booking ? "Booking…" : isPaid(quote) ? `Book for ${money(quote.price)}` : "Book",
      ready: !booking && !slip(),
    });
  }

  function view() {
    enter(form.siteId);
    const wrong = booking ? {} : faults();
    const moveTo = (arrival) => change(movedTo(arrival, form));
    const leaveAt = (departure) => change({ departure });
    const clashes = (each) =>
      ms(each.arrival) < form.departure && (form.arrival ?? now()) < ms(each.departure);
    return h(
      "form",
      { onsubmit },
      h(
        ".card.rows",
        sitePicker(form.siteId, (siteId) => change({ siteId })),
        timePicker("Arrive", form.arrival, moveTo, { orNow: true, fault: wrong.arrival }),
        timePicker("Leave", form.departure, leaveAt, { days: 21, fault: wrong.departure }),
        energyPicker("Need", form.energy, (energy) => change({ energy }), wrong.energy),
      ),
      carPicker(form.car, (car) => change({ car }), wrong.amps),
      zoneHint(form.siteId),
      !booking &&
        reservations().some(clashes) &&
        note("info", "You already have a reservation then.", "This would be a second one."),
      (answer.quote || answer.refusal?.alternatives?.length > 0) &&
        bookingTerms(form.siteId, answer.quote && isPaid(answer.quote)),
      outcome(),
    );
  }

  loadRates();
  set({}, 0);
  const reconnected = () => answer.fault && !answer.quote && !answer.refusal && change({});
  return { title: "Book a charge", view, reconnected };
}

function requestFor({ site_id, charger_id, arrival, departure, energy_kwh, price }, car) {
  const offers = [{ site_id, max_price: price, preferred_chargers: [charger_id] }];
  // `randomUUID` is missing from a page that a site serves over plain HTTP.
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  return [{ arrival, departure, energy_kwh, offers, ...carKeys(car) }, { "Idempotency-Key": key }];
}

// A browser may refuse storage, which only costs the driver their usual choices.
function remembered() {
  try {
    return JSON.parse(localStorage.getItem("last-booking")) ?? {};
  } catch {
    return {};
  }
}

function remember({ siteId, energy }) {
  try {
    localStorage.setItem("last-booking", JSON.stringify({ siteId, energy }));
  } catch {}
}
