// The bar that holds a form's one button, and a refusal with what would fit instead.

import { now } from "../base/clock.js";
import { h } from "../base/dom.js";
import { sortFaults } from "../base/faults.js";
import { kwh, money, ms, when } from "../base/format.js";
import { QUARTER, isEnergy } from "./pickers.js";
import { capital, span } from "./parts.js";
import { isPaid, isShadow } from "./state.js";

const UNCHANGED = "Nothing changes unless you accept it.";
const TITLES = {
  undecided: "That may not fit",
  too_many_no_shows: "You cannot book here for now",
  no_usable_tag: "You cannot book for now",
};
const CAUSES = {
  no_cable: "No charger is free for all of that stay.",
  no_energy: "There is not enough power left for that much by then.",
  stay_too_short: "That is too little time for so much energy.",
};
const FIELDS = {
  arrival: "arrival",
  departure: "departure",
  energy_kwh: "energy",
  car_max_a: "amps",
};

/**
 * What is wrong with a stay before anyone is asked, by field. A null arrival is now. One that
 * is already booked may have passed.
 */
export function faultsIn({ arrival, departure, energy }, bookedArrival) {
  const isPast = arrival != null && arrival !== bookedArrival && arrival <= now() - QUARTER;
  return {
    arrival: isPast && "That time to arrive has passed.",
    departure:
      (departure <= now() && "That time to leave has passed.") ||
      (departure <= arrival && "Leave later than you arrive."),
    energy: energy !== null && !isEnergy(energy) && "Say how many kWh you need, up to 2,000.",
  };
}

/** The bar's line for faults that stand beside their fields, or false if there are none. */
export function pointAt(faults) {
  return Object.values(faults).some(Boolean) && "Correct the marked field.";
}

export function showFault() {
  const input = document.querySelector('[aria-invalid="true"]');
  input?.closest("details")?.setAttribute("open", "");
  input?.focus();
}

/** The service's faults: `beside` has those of the form's fields, and `fault` any other. */
export function faultsFrom(problem) {
  const { beside, rest } = sortFaults(problem, FIELDS);
  return { beside, fault: rest || null };
}

/** The button is never disabled outright, which would take the keyboard's focus from it. */
export function actionBar({ line, fault, label, ready, primary = true }) {
  return h(
    ".action",
    h("p", { role: "status", class: fault && "fault" }, fault ?? line),
    h("button", { class: primary && "primary", "aria-disabled": !ready }, label),
  );
}

/** The bar only leads here, and a double tap counts once, so no slip accepts a dearer offer. */
export function refused(refusal, asked, verb, take, fault) {
  const { reason, detail, alternatives = [] } = refusal;
  const dearer = reason === "price" && alternatives.some((other) => !isShadow(other));
  const busy = reason === "price" && "The site is too busy then.";
  const title = dearer ? "The price is higher" : (TITLES[reason] ?? "That does not fit");
  const choice = (other) =>
    h(
      "button.choice",
      { type: "button", onclick: (event) => event.detail < 2 && take(other) },
      h(
        "span",
        h("strong", difference(other, asked)),
        h("small", `${kwh(other.energy_kwh)}, ${span(other.arrival, other.departure)}`),
      ),
      h("span.take", isPaid(other) && h("strong", money(other.price)), " ", verb),
    );
  return [
    h(
      "section.card.refusal",
      { tabindex: -1 },
      h("h2", title),
      h("p.muted", dearer ? UNCHANGED : busy || (CAUSES[reason] ?? detail)),
      alternatives.map(choice),
    ),
    actionBar({
      line: title,
      fault,
      label: alternatives.length ? "See your choices" : "See why",
      ready: true,
      primary: false,
    }),
  ];
}

export function showRefusal() {
  const card = document.querySelector(".refusal");
  card?.focus({ preventScroll: true });
  card?.scrollIntoView({ block: "center" });
}

function difference(other, asked) {
  const moved = (key) => Math.abs(ms(other[key]) - ms(asked[key])) > 1000;
  if (other.energy_kwh < asked.energy_kwh) return `Take ${kwh(other.energy_kwh)}`;
  if (moved("arrival") && moved("departure")) return capital(span(other.arrival, other.departure));
  if (moved("departure")) return `Leave ${when(other.departure)}`;
  return moved("arrival") ? `Arrive ${when(other.arrival)}` : "As you asked";
}
