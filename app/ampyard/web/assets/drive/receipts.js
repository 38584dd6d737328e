// Finished sessions, each of which opens to its receipt.

import { h } from "../base/dom.js";
import { day, duration, kwh, money, ms, number, time } from "../base/format.js";
import { outcomeNote, unusedList } from "./outcomes.js";
import { empty, note, place } from "./parts.js";
import { loadPast, past } from "./past.js";
import { signedNote } from "./signed-readings.js";
import { enter } from "./state.js";

export function receiptsScreen() {
  loadPast();
  return { title: "Receipts", view };
}

function view() {
  const { sessions, unused, fault, more } = past;
  return [
    fault && note("bad", "Receipts could not be read.", fault),
    !sessions && !fault && h("p.empty", "Loading…"),
    unused.length > 0 && unusedList(unused),
    sessions?.length === 0 && empty("No receipts yet", "Each charge shows here once you unplug."),
    sessions?.map((session) => receipt(session)),
    more && h("button", { onclick: () => loadPast(1) }, "Show earlier ones"),
  ];
}

export function receipt(session, open = false) {
  enter(session.site_id);
  const { started_at, ended_at } = session;
  const bill = session.receipt ?? {};
  const paid = bill.price > 0 || bill.walk_in_per_kwh > 0;
  const price = (amount, digits) => paid && money(amount, digits, bill.currency);
  const exact = (amount) => `${number(amount, 3)}\u00a0kWh`;
  const line = (name, detail, amount) =>
    h("tr", h("th", { scope: "row" }, name, h("small", detail)), h("td", amount));
  const booked = bill.promised_kwh > 0;
  const energy = kwh(session.energy_kwh);
  const share = `${exact(bill.reserved_kwh)} of ${exact(bill.promised_kwh)}`;
  const rest = booked ? "Beyond the reservation" : "Without a reservation";
  const rate = paid ? ` at ${price(bill.walk_in_per_kwh, 4)} a kWh` : "";
  const reservation = past.completed.get(session.reservation_id);
  const lacking = reservation?.outcome === "short" && ` · ${kwh(reservation.lacking_kwh)} short`;
  const stay = `${time(started_at)} – ${time(ended_at)}`;
  return h(
    "details.card.receipt",
    { key: session.id, open },
    h(
      "summary",
      h("span", h("strong", day(started_at)), h("small", place(session), lacking)),
      h("span", h("strong", price(bill.price) || energy), paid && h("small", energy)),
    ),
    outcomeNote(reservation),
    h(
      "table",
      line("Plugged in", stay, duration(ms(ended_at) - ms(started_at))),
      booked && line("Booked", share, price(bill.reserved_price)),
      bill.surcharge > 0 &&
        line("Charge now", "In hours dearer than the booked price", price(bill.surcharge)),
      bill.walk_in_kwh > 0 && line(rest, exact(bill.walk_in_kwh) + rate, price(bill.walk_in_price)),
      bill.session_fee > 0 && line("Session fee", null, price(bill.session_fee)),
      bill.idle_fee > 0 && line("Idle fee", duration(bill.idle_s * 1000), price(bill.idle_fee)),
      line("Total", `${exact(session.energy_kwh)} · session ${session.id}`, price(bill.price)),
    ),
    signedNote(session),
  );
}
