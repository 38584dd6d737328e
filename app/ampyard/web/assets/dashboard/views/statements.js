// A month's statements: revenue, the lines to review, each driver's sums, and the closing.
// Addresses are MONTH, MONTH/drivers/ID, and MONTH/unknown for the lines with no driver.

import { path } from "../../base/api.js";
import { now } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { count, kwh, localDate, money, ms, when } from "../../base/format.js";
import { figure, fileLink, isMonth, monthName, monthRoute } from "../../base/statements.js";
import {
  badge,
  button,
  card,
  empty,
  facts,
  heading,
  loaded,
  select,
  shortened,
  state,
  table,
} from "../parts.js";
import { pager } from "./pager.js";
import { adjust, closeMonth } from "./statement-dialogs.js";
import { driverStatement, lineTable } from "./statement-lines.js";

const FRESH_S = 30;
const FEES = [
  ["session_fees", "Session fees"],
  ["idle_fees", "Idle fees"],
  ["other", "No-shows, adjustments"],
];

export function statements(page) {
  const running = () => localDate(now()).slice(0, 7);
  const month = isMonth(page.id) ? page.id : running();
  if (["drivers", "unknown"].includes(page.rest[0])) {
    return driverStatement(page, month, page.rest[1]);
  }
  const route = monthRoute(page.site.id, month);
  const months = page.poll(() => path`/sites/${page.site.id}/statements`, 10 * FRESH_S);
  const sums = page.poll(() => route, FRESH_S);
  const revenue = page.poll(() => `${route}/revenue`, FRESH_S);
  const doubts = pager(page, () => `${route}/lines?doubtful=true&limit=20`, FRESH_S);
  const short = shortened(page, 100, 200);
  const overdue = () => (months.value?.items ?? []).filter((m) => !m.closed && m.month < running());

  function picker() {
    const names = [...new Set([month, ...(months.value?.items ?? []).map((m) => m.month)])];
    const onchange = ({ target }) => (location.hash = page.href("statements", target.value));
    const options = names.toSorted().reverse().map((name) => [name, monthName(name)]);
    return select({ key: names.join(), "aria-label": "Month", value: month, onchange }, options);
  }

  function tools({ closed, start, end }) {
    if (closed || !page.mayChange || now() < ms(start)) return null;
    const earlier = overdue().filter((each) => each.month < month);
    const close = () => closeMonth(page, month, earlier.map((each) => each.month).reverse());
    return [
      button("Add adjustment", () => adjust(page, month)),
      ms(end) <= now() && button("Close month", close, { class: "primary" }),
    ];
  }

  function reminder() {
    const other = overdue().findLast((each) => each.month !== month)?.month;
    const link = other && h("a", { href: page.href("statements", other) }, monthName(other));
    return link && h("p", state("warn", h("span", link, " is over and has not been closed.")));
  }

  function review({ closed, doubts: many }) {
    if (closed || !many) return null;
    return card(
      "To review before closing",
      badge("warn", count(many, "line")),
      loaded(doubts.reply, ({ items }) => lineTable(page, month, items, { toReview: true })),
      doubts.buttons("Earlier", "Later"),
    );
  }

  function drivers(shown) {
    const { items } = shown;
    const files = [
      fileLink(route, "totals.csv", "Totals CSV"),
      fileLink(route, "totals.xlsx", "Totals xlsx"),
      fileLink(route, "lines.csv", "Lines CSV"),
      fileLink(route, "lines.xlsx", "Lines xlsx"),
      fileLink(route, "print", "Print all"),
    ];
    if (!items.length) {
      return card("Drivers", null, empty("Nothing is billed", "A session counts once it ends."));
    }
    const list = driverTable(page, shown, short.first(items));
    return card("Drivers", h(".buttons", files), list, short.more(items));
  }

  return () => [
    heading(["Statements", sums.value && standing(sums.value)], picker(), sums.value && tools(sums.value)),
    reminder(),
    loaded(sums, (shown) => [
      loaded(revenue, (reply) => revenueCards(reply, shown)),
      review(shown),
      drivers(shown),
    ]),
  ];
}

function standing({ closed, closed_at, closed_by }) {
  if (!closed) return badge("warn", "Provisional");
  return [badge("good", "Closed"), h("small.closed-by", `by ${closed_by}, ${when(closed_at)}`)];
}

function revenueCards({ revenue, bill, cars_cost, margin }, { tax_name }) {
  const strong = (text) => h("strong", text);
  const note = (text) => h("small.footnote", text);
  const fee = ([name, title]) => Number(revenue[name]) !== 0 && [title, figure(revenue, name)];
  return h(
    ".beside",
    { key: "revenue" },
    card(
      "Revenue",
      null,
      facts(
        [`Energy, ${kwh(revenue.energy_kwh)}`, figure(revenue, "energy_price")],
        ...FEES.map(fee),
        ["Total", figure(revenue, "total")],
        [`Less ${tax_name}`, money(-revenue.tax, 2)],
        ["Net", strong(figure(revenue, "net"))],
      ),
    ),
    card(
      "The site’s bill",
      null,
      facts(
        [`Energy, ${kwh(bill.import_kwh)}`, money(bill.energy_cost, 2)],
        bill.demand.length > 0 && ["Demand", money(bill.demand_cost, 2)],
        bill.export_credit > 0 && ["Export", money(-bill.export_credit, 2)],
        ["Total", strong(money(bill.total, 2))],
        ["Of that, for the cars", money(cars_cost, 2)],
      ),
    ),
    card(
      "Net revenue less the cars’ part",
      null,
      h("p.margin", money(margin, 2)),
      note(
        "The bill is an estimate at the present tariff, for the billing month that begins in " +
          "this month. The cars’ part is what they added to it. Early in a month, it already " +
          "has the whole demand charge.",
      ),
    ),
  );
}

/** The last rows are the totals of all drivers, one for each currency. */
function driverTable(page, { month, totals, tax_name }, items) {
  const who = ({ driver_id, name }) => {
    if (driver_id === undefined) return "All drivers";
    const href = page.href("statements", month, ...(driver_id ? ["drivers", driver_id] : ["unknown"]));
    return [h("a.strong", { href }, name ?? driver_id ?? "Unknown drivers"), name && h("small", driver_id)];
  };
  const amount = (name, title) => [title, (each) => figure(each, name), "figure"];
  const used = FEES.filter(([name]) => items.some((each) => Number(each[name]) !== 0));
  const columns = [
    ["Driver", who, "lead"],
    ["Sessions", (each) => String(each.sessions), "figure"],
    ["Energy", (each) => kwh(each.energy_kwh), "figure"],
    ...used.map((fee) => amount(...fee)),
    amount("net", "Net"),
    amount("tax", tax_name),
    amount("total", "Total"),
  ];
  const key = (each) => `${each.currency} ${JSON.stringify(each.driver_id)}`;
  return h(".with-totals", table(columns, [...items, ...totals], key));
}
