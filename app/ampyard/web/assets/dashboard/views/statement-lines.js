// One driver's month, and the table of a statement's lines.

import { api, path, query } from "../../base/api.js";
import { notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { day, number, time } from "../../base/format.js";
import {
  figure,
  fileLink,
  lineRemarks,
  lineTitle,
  monthName,
  monthRoute,
} from "../../base/statements.js";
import { driverCalled } from "../driver-names.js";
import { badge, button, card, empty, facts, heading, loaded, quiet, table } from "../parts.js";
import { pager } from "./pager.js";
import { review } from "./session-dialogs.js";
import { adjust, withdraw } from "./statement-dialogs.js";

const DOUBTS = {
  bad_signature: "Its signed readings are missing, false, or at odds with its energy.",
  no_driver: "Its card belongs to no driver, so nobody will be billed for it.",
  flagged: "The charger sent a reading that cannot be right. It was left out of the energy.",
  no_stop: "The charger never reported the end, so energy after its last reading may be missing.",
  joined: "It was already running when it became known, so its first energy may be missing.",
};

/** Without a driver, it shows the lines of all who are unknown. */
export function driverStatement(page, month, driverId) {
  const route = monthRoute(page.site.id, month);
  const chosen = driverId ? { driver_id: driverId } : { no_driver: true };
  const sums = page.poll(() => route + (driverId ? path`/drivers/${driverId}` : ""), 30);
  const lines = pager(page, () => `${route}/lines${query({ ...chosen, limit: 100 })}`, 30);
  const files = () => [
    fileLink(route, "lines.csv", "CSV", chosen),
    fileLink(route, "lines.xlsx", "xlsx", chosen),
    fileLink(route, "print", "Print", chosen),
  ];

  function draw({ closed, items, tax_name }) {
    const own = items.filter((each) => each.driver_id === (driverId ?? null));
    const name = own[0]?.name ?? driverId ?? "Unknown drivers";
    const mayAdjust = driverId && page.mayChange && !closed;
    const list = ({ items }) =>
      items.length
        ? lineTable(page, month, items, { closed })
        : empty("Nothing is billed", "A session counts once it ends.");
    return [
      heading(
        [`${name}, ${monthName(month)}`, closed ? badge("good", "Closed") : badge("warn", "Provisional")],
        mayAdjust && button("Add adjustment", () => adjust(page, month, driverId)),
        files(),
      ),
      h(
        ".columns",
        card("Lines", null, loaded(lines.reply, list), lines.buttons("Earlier", "Later")),
        own.length > 0 && card("Sums", null, own.map((each) => taxFacts(each, tax_name))),
      ),
    ];
  }

  return () => [
    h("p", h("a", { href: page.href("statements", month) }, `All statements of ${monthName(month)}`)),
    loaded(sums, draw),
  ];
}

function taxFacts(sums, taxName) {
  const tax = (each) => [`${taxName} ${Number(each.percent)}%`, figure({ ...sums, ...each }, "tax")];
  return facts(["Net", figure(sums, "net")], ...sums.taxes.map(tax), [
    "Total",
    h("strong", figure(sums, "total")),
  ]);
}

export function lineTable(page, month, lines, { closed = false, toReview = false }) {
  const item = (line) => [
    lineTitle(line),
    h("small", [lineRemarks(line), line.added_by && `Added by ${line.added_by}`].filter(Boolean).join(" · ")),
    line.doubt && h("small.doubt", DOUBTS[line.doubt]),
  ];
  const tool = (line) => {
    if (line.session_id) return quiet("Review", () => reviewSession(page, line.session_id));
    const mayRemove = line.kind === "adjustment" && page.mayChange && !closed;
    return mayRemove && quiet("Remove", () => withdraw(page, month, line));
  };
  const columns = [
    ["Item", item, "lead whole"],
    toReview && ["Driver", (line) => driverCalled(line.driver_id) ?? h("span.muted", "Unknown")],
    ["Date", (line) => `${day(line.at)} ${time(line.at)}`, "tight"],
    ["kWh", (line) => line.session_id && number(line.energy_kwh, 3), "figure"],
    ["Amount", (line) => figure(line, "amount"), "figure"],
    ["", tool, "figure"],
  ];
  return table(columns, lines, (line) => line.id);
}

function reviewSession(page, id) {
  api.get(path`/sessions/${id}`).then(
    (session) => document.querySelector("dialog[open]") || review(page, session),
    (problem) => notify(problem.message),
  );
}
