// Changing a reservation, and saying when a car without one leaves.

import { api, path } from "../base/api.js";
import { HOUR, now } from "../base/clock.js";
import { notify } from "../base/dialogs.js";
import { h } from "../base/dom.js";
import { iso, money, ms } from "../base/format.js";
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
import { energyPicker, movedTo, nextQuarter, timePicker, zoneHint } from "./pickers.js";
import { reservations, enter, isPaid, learn, sessions, state } from "./state.js";

/** It is saved at no more than the price agreed. A higher one comes back to be accepted. */
export function changeScreen(id) {
  const old = reservations().find((each) => each.id === id);
  if (!old) return null;
  const form = {
    arrival: ms(old.arrival),
    departure: ms(old.departure),
    energy: `${old.energy_kwh}`,
    car: carOf(old),
  };
  // Milliseconds are coarser than the service's times, so an unchanged one is left out.
  const ifMoved = (key, at) => (ms(at) === ms(old[key]) ? undefined : iso(ms(at)));

  async function save({ arrival, departure, energy_kwh, price = old.price }) {
    const changed = await api.patch(path`/reservations/${id}`, {
      arrival: ifMoved("arrival", arrival),
      departure: ifMoved("departure", departure),
      energy_kwh,
      max_price: price,
      ...carKeys(form.car, carOf(old)),
    });
    enter(old.site_id);
    const charger = chargerCalled(changed.charger_id);
    const moved = changed.charger_id === old.charger_id ? "" : ` Park at ${charger}.`;
    notify(`Changed.${isPaid(changed) ? ` The price is ${money(changed.price)}.` : ""}${moved}`);
    learn("reservation", changed);
  }

  return editor({
    title: "Change reservation",
    siteId: old.site_id,
    form,
    save,
    isOver: () => !reservations().some((each) => each.id === id),
    bookedCar: carOf(old),
    withArrival: old.status === "admitted",
    line: () =>
      isPaid(old)
        ? `If it costs more than ${money(old.price)}, you are asked first.`
        : "If it does not fit, your reservation stays as it is.",
  });
}

export function leavingScreen(id) {
  const session = sessions().find((each) => `${each.id}` === id);
  if (!session) return null;
  const stated = ms(session.stated_departure);
  const form = {
    arrival: null,
    departure: stated > now() ? stated : nextQuarter(now() + 4 * HOUR),
    energy: `${session.stated_kwh ?? ""}`,
  };

  async function save({ departure, energy_kwh }) {
    const wishes = { departure: iso(departure), energy_kwh };
    learn("session", await api.patch(path`/sessions/${id}`, wishes));
    notify("Saved. The plan will follow.");
  }

  return editor({
    title: "When do you leave?",
    siteId: session.site_id,
    form,
    save,
    isOver: () => !sessions().some((each) => each.id === session.id),
    energyOptional: true,
    line: () => "This guides the plan. Only a reservation is a promise.",
  });
}

function editor({ title, siteId, form, save, line, isOver, ...options }) {
  const { bookedCar, withArrival, energyOptional } = options;
  const bookedArrival = form.arrival;
  let [answer, saving] = [{}, false];
  const energy = () => (energyOptional && !form.energy.trim() ? null : Number(form.energy));
  const asked = () => ({ arrival: form.arrival, departure: form.departure, energy_kwh: energy() });
  const faults = () => ({
    ...faultsIn({ ...form, energy: energy() }, bookedArrival),
    amps: bookedCar && faultInCar(form.car, bookedCar),
    ...answer.beside,
  });
  const slip = () => pointAt(faults());
  const setter = (key) => (value) => {
    Object.assign(form, key === "arrival" ? movedTo(value, form) : { [key]: value });
    answer = {};
    state.redraw();
  };

  async function send(stay) {
    if (saving) return;
    saving = true;
    state.redraw();
    try {
      await save(stay);
      return location.replace("#charging");
    } catch (problem) {
      if (problem.document?.reason) answer = { refusal: problem.document };
      else Object.assign(answer, faultsFrom(problem));
    }
    saving = false;
    state.redraw();
  }

  function onsubmit(event) {
    event.preventDefault();
    if (answer.refusal) showRefusal();
    else if (slip()) showFault();
    else send(asked());
  }

  function view() {
    enter(siteId);
    const wrong = faults();
    return h(
      "form",
      { onsubmit },
      h(
        ".card.rows",
        withArrival && timePicker("Arrive", form.arrival, setter("arrival"), { fault: wrong.arrival }),
        timePicker("Leave", form.departure, setter("departure"), {
          days: 21,
          fault: wrong.departure,
        }),
        energyPicker("Need", form.energy, setter("energy"), wrong.energy),
      ),
      bookedCar && carPicker(form.car, setter("car"), wrong.amps, bookedCar),
      energyOptional && h("small.hint", "Leave the energy empty if you do not know."),
      zoneHint(siteId),
      h("a.button.back", { href: "#charging" }, "Keep it as it is"),
      answer.refusal
        ? refused(answer.refusal, asked(), "Accept", send, answer.fault)
        : actionBar({
            line: line(),
            fault: slip() || answer.fault,
            label: saving ? "Saving…" : "Save",
            ready: !saving && !slip(),
          }),
    );
  }

  return { title, view, isOver };
}
