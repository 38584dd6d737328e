// Monthly statements, as both pages word them and link to them.

import { PAGE, path, query } from "./api.js";
import { h } from "./dom.js";
import { money } from "./format.js";

const MONTHS = new Intl.DateTimeFormat("en-GB", { month: "long", year: "numeric", timeZone: "UTC" });

export const isMonth = (text) => /^2\d{3}-(0[1-9]|1[0-2])$/.test(text);

/** "2030-05" becomes "May 2030". */
export const monthName = (month) => MONTHS.format(Date.parse(`${month}-01`));

export const monthRoute = (siteId, month) => path`/sites/${siteId}/statements/${month}`;

/** One figure of a line or of sums, to the cent and in their own currency. */
export const figure = (sums, name) => money(sums[name], 2, sums.currency);

export function lineTitle({ kind, session_id, charger_id, amount, note }) {
  if (kind === "adjustment") return `${amount < 0 ? "Credit" : "Charge"}: ${note ?? "adjustment"}`;
  if (kind === "no_show") return `Reservation not used${charger_id ? ` at ${charger_id}` : ""}`;
  return `${kind === "session" ? "Session" : "Correction to session"} ${session_id} at ${charger_id}`;
}

/** Says which fees a line includes, and whether it came late. */
export function lineRemarks(line) {
  const fee = (name, text) => Number(line[name]) !== 0 && `${text} ${figure(line, name)}`;
  const late = line.late && "From a month that was already closed";
  return [fee("session_fee", "Session fee"), fee("idle_fee", "Idle fee"), late]
    .filter(Boolean)
    .join(" · ");
}

/** A link to one of a month's files, or with "print" to its printable page. */
export function fileLink(route, file, text, chosen = {}) {
  const href = `/api/v1${route}/${file}${query({ ...chosen, page: PAGE })}`;
  const how = file === "print" ? { target: "_blank" } : { download: true };
  return h("a.button", { key: file, href, ...how }, text);
}
