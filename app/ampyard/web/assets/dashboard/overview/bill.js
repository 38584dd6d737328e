// The month's bill so far, beside what the same cars would have cost with equal shares of the
// limits, and with no control at all.

import { h } from "../../base/dom.js";
import { count, day, kw, kwh, money, time } from "../../base/format.js";

/** One charge on the peak that the table shows needs no more words. */
const isPlain = ({ demand, peak_kw }) =>
  demand.length < 2 && demand.every((each) => Math.abs(each.per_kw * peak_kw - each.cost) < 0.05);

export function billTable(month, site) {
  const { bill, equal_shares, equal_shares_short_kwh, uncontrolled } = month;
  const bills = [bill, equal_shares, uncontrolled];
  const titles = ["Actual", "Equal shares", "Uncontrolled"].map((title) => h("th", title));
  // Three columns of large sums fit the card only without their cents.
  const sum = (value) => money(value, uncontrolled.total < 10_000 ? undefined : 0);
  const row = (title, show, tag = "tr") =>
    h(
      tag,
      h("th", { scope: "row" }, title),
      bills.map((each) => h("td", show(each))),
    );
  return [
    h(
      "table.bill",
      h("thead", h("tr", h("td"), titles)),
      h(
        "tbody",
        row("Peak", (each) => kw(each.peak_kw)),
        row("Energy", (each) => sum(each.energy_cost)),
        bill.demand.length > 0 && row("Demand", (each) => sum(each.demand_cost)),
        bills.some((each) => each.export_credit > 0) &&
          row("Export", (each) => sum(-each.export_credit)),
        row("Total", (each) => sum(each.total), "tr.total"),
      ),
    ),
    !isPlain(bill) &&
      bill.demand.map((each) =>
        h("small.footnote", `${sum(each.cost)} for ${kw(each.billed_kw)}: ${each.description}`),
      ),
    h(
      "small.footnote",
      `${kwh(month.cars_kwh)} in ${count(month.sessions, "session")} since ${day(month.start)}, `,
      month.as_of === month.end ? "to the month’s end. " : `as of ${time(month.as_of)}. `,
      `The other two are estimates for the same cars${site.battery ? ", with no battery" : ""}. `,
      "Equal shares keep the circuits' limits",
      equal_shares_short_kwh >= 0.5 && `, and deliver ${kwh(equal_shares_short_kwh)} less`,
      ". Uncontrolled charging ignores the limits.",
    ),
  ];
}
