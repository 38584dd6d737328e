// A driver's statements by month, and one of them with its lines.

import { api, path } from "../base/api.js";
import { h } from "../base/dom.js";
import { count, day, kwh, number, time } from "../base/format.js";
import {
  figure,
  fileLink,
  isMonth,
  lineRemarks,
  lineTitle,
  monthName,
  monthRoute,
} from "../base/statements.js";
import { empty, note } from "./parts.js";
import { enter, siteName, state } from "./state.js";

export function statementsScreen() {
  const faults = new Map();
  const months = new Map();
  const load = (siteId) =>
    api.get(path`/sites/${siteId}/statements`).then(
      ({ items }) => months.set(siteId, items) && faults.delete(siteId),
      (problem) => faults.set(siteId, problem.message),
    );
  const loadAll = () => Promise.all([...state.sites.keys()].map(load)).then(state.redraw);

  function view() {
    if (!months.size && !faults.size) return h("p.empty", "Loading…");
    const all = [...months].flatMap(([siteId, items]) => items.map((each) => ({ siteId, ...each })));
    const billed = all.filter((each) => used(each.totals).length);
    billed.sort((a, b) => b.month.localeCompare(a.month) || a.siteId.localeCompare(b.siteId));
    return [
      [...new Set(faults.values())].map(failed),
      billed.map(monthLink),
      !billed.length && !faults.size && empty("No statements yet", "A charge counts once you unplug."),
    ];
  }

  loadAll();
  return { title: "Statements", view, reconnected: loadAll };
}

/** The id is the month and the site, as in "2030-05@north". */
export function statementScreen(id) {
  const [month, encoded] = id.split("@");
  const siteId = [...state.sites.keys()].find((each) => encodeURIComponent(each) === encoded);
  if (!isMonth(month) || !siteId) return statementsScreen();
  const route = monthRoute(siteId, month);
  let sums, lines, fault;

  async function load() {
    try {
      const found = [];
      for (let next = `${route}/lines?limit=1000`; next; ) {
        const reply = await api.get(next);
        found.push(...reply.items);
        next = reply.next;
      }
      sums = await api.get(route + path`/drivers/${state.me.name}`);
      [lines, fault] = [found, null];
    } catch (problem) {
      fault = problem.message;
    }
    state.redraw();
  }

  function view() {
    enter(siteId);
    const files = [
      fileLink(route, "print", "Print"),
      fileLink(route, "lines.csv", "CSV"),
      fileLink(route, "lines.xlsx", "xlsx"),
    ];
    return [
      fault ? failed(fault) : !sums && h("p.empty", "Loading…"),
      sums &&
        h(
          "section.card",
          { "aria-label": "Sums" },
          h(".top", h("h2", siteName(siteId) ?? "Your statement"), standing(sums)),
          sums.items.map((each) => total(each, sums.tax_name)),
          !lines.length && h("p", "Nothing is billed in this month."),
          !sums.closed && h("small", "The month is still open, so these figures may change."),
          h(".buttons", files),
        ),
      lines?.length > 0 && h(".card.receipt.lines", h("table", lines.map(row))),
      h("a.button.back", { href: "#statements" }, "All statements"),
    ];
  }

  load();
  return { title: monthName(month), view, reconnected: load };
}

const failed = (why) => note("bad", "Statements could not be read.", why);
const used = (totals) => totals.filter((each) => each.sessions || Number(each.total) !== 0);
const standing = ({ closed }) => (closed ? h(".badge.good", "Closed") : h(".badge.warn", "Provisional"));

function monthLink({ siteId, month, closed, totals }) {
  const href = `#statements/${month}@${encodeURIComponent(siteId)}`;
  const where = [closed ? "Closed" : "Provisional", siteName(siteId)].filter(Boolean).join(" · ");
  const amounts = used(totals).map((each) => figure(each, "total"));
  const energy = kwh(totals.reduce((sum, each) => sum + each.energy_kwh, 0));
  return h(
    "a.card.month",
    { key: href, href },
    h("span", h("strong", monthName(month)), h("small", where)),
    h("span", h("strong", amounts.join(" + ")), h("small", energy)),
  );
}

function total(sums, taxName) {
  const tax = (each) => ` + ${figure({ ...sums, ...each }, "tax")} ${taxName} at ${Number(each.percent)}%`;
  return h(
    "div",
    h("p.energy", h("span.big", figure(sums, "total")), ` for ${count(sums.sessions, "session")}`),
    h("p.muted", `${figure(sums, "net")} net`, sums.taxes.map(tax)),
  );
}

function row(line) {
  const energy = line.session_id && ` · ${number(line.energy_kwh, 3)}\u00a0kWh`;
  const detail = h("small", `${day(line.at)} ${time(line.at)}`, energy);
  return h(
    "tr",
    h("th", { scope: "row" }, lineTitle(line), detail, h("small", lineRemarks(line))),
    h("td", figure(line, "amount")),
  );
}
