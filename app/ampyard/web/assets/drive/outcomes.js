// How a reservation has ended, in its driver's words.

import { h } from "../base/dom.js";
import { kwh } from "../base/format.js";
import { causeOf, isSitesDoing, outcomeTone } from "../base/reservations.js";
import { capital, note, place, span } from "./parts.js";
import { enter } from "./state.js";

function title({ outcome, lacking_kwh }) {
  if (outcome === "short") return `Your reservation ended ${kwh(lacking_kwh)} short.`;
  if (outcome === "missed") return "A reservation has lapsed.";
  return `Your reservation was ${outcome}.`;
}

function why(reservation) {
  const cause = causeOf(reservation);
  return cause && `${cause}.${isSitesDoing(reservation) ? " That was not your doing." : ""}`;
}

/** Stands beside the car or the receipt that it is about. */
export function outcomeNote(reservation) {
  if (!reservation?.outcome) return null;
  return note(outcomeTone(reservation), title(reservation), why(reservation));
}

/** Stands alone, for a reservation that no car has used. */
export function lapsedNote(reservation) {
  enter(reservation.site_id);
  const stay = `${place(reservation)}, ${span(reservation.arrival, reservation.departure)}`;
  const text = [why(reservation), ` It was for ${kwh(reservation.energy_kwh)} at ${stay}.`];
  return note(outcomeTone(reservation), title(reservation), text);
}

/** Reservations that have no receipt, folded into one line. */
export function unusedList(reservations) {
  const line = (each) => {
    enter(each.site_id);
    const stay = capital(span(each.arrival, each.departure));
    const detail = [`${kwh(each.energy_kwh)} at ${place(each)}.`, " ", why(each)];
    return h(
      "tr",
      { key: each.id },
      h("th", { scope: "row" }, stay, h("small", detail)),
      h("td", h("span.badge", { class: outcomeTone(each) }, capital(each.outcome))),
    );
  };
  return h(
    "details.card.receipt.unused",
    { key: "unused" },
    h("summary", h("span", "Unused reservations"), h("span.muted", reservations.length)),
    h("table", reservations.map(line)),
  );
}
