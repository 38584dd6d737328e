// The car's current and phases, folded away because most drivers leave them to the site.

import { h } from "../base/dom.js";
import { faultLine, marked } from "./parts.js";

const [LEAST_A, MOST_A] = [6, 1000];
const PHASES = ["1", "2", "3"];

/** The form's text for the car that a reservation is booked for, or for an unknown one. */
export function carOf({ car_max_a, car_phases } = {}) {
  return { amps: `${car_max_a ?? ""}`, phases: `${car_phases ?? ""}` };
}

/** The keys of a request. What is empty, or as it was, is left out. */
export function carKeys(car, before = carOf()) {
  const stated = (key) => (car[key] && car[key] !== before[key] ? Number(car[key]) : undefined);
  return { car_max_a: stated("amps"), car_phases: stated("phases") };
}

export function faultInCar(car, before) {
  const amps = carKeys(car, before).car_max_a;
  if (amps === undefined || (amps >= LEAST_A && amps <= MOST_A)) return null;
  return `Give your car's current as ${LEAST_A} to ${MOST_A} A, or leave it empty.`;
}

/** A reservation's car can be changed but not forgotten, so `before` stands in for an empty one. */
export function carPicker(car, onChange, fault, before = carOf()) {
  const amps = h("input", {
    value: car.amps,
    placeholder: before.amps,
    inputmode: "decimal",
    autocomplete: "off",
    maxlength: 5,
    ...marked("amps", fault),
    oninput: ({ target }) => onChange({ ...car, amps: target.value.replace(",", ".").trim() }),
  });
  const phases = h(
    "select",
    { value: car.phases, onchange: ({ target }) => onChange({ ...car, phases: target.value }) },
    !before.phases && h("option", { value: "" }, "Not sure"),
    PHASES.map((value) => h("option", { value }, value)),
  );
  const hint = fault ? "Check this" : "Optional";
  return h(
    "details.card.receipt.car",
    { key: "car" },
    h("summary", h("span", "Your car"), h("span", { class: fault ? "fault" : "muted" }, hint)),
    h(
      ".rows",
      h("label.row", h("span", "Most current"), h("span.amount", amps, h("span", "A"))),
      faultLine("amps", fault),
      h("label.row", h("span", "Phases"), phases),
      h("small", "If your car charges slowly on AC, say so, and enough time is kept for it."),
    ),
  );
}
