// The filters above a list. They live in the address, and one that is wrong says so.

import { field } from "../base/dialogs.js";
import { h } from "../base/dom.js";
import { fromLocal, iso, midnight, money, words } from "../base/format.js";

const DATES = { type: "date", min: "2000-01-02", max: "2099-12-30" };
/** What the address holds for a date that the browser will not give, such as 31 November. */
const UNREADABLE = "invalid";
let opened = 0;

export function dateFault(text) {
  const at = Date.parse(text);
  if (Number.isNaN(at) || iso(at).slice(0, 10) !== text) return "Give a whole date that exists.";
  return text < DATES.min || text > DATES.max ? "Give a year from 2000 to 2099." : null;
}

/** The site's midnight that starts a date such as "2030-05-01", or so many days later. */
export const dayStart = (date, days = 0) => midnight(fromLocal(`${date}T12:00`), days);

/** What an input now holds, as the address takes it. */
export const typed = (input) => (input.validity.badInput ? UNREADABLE : input.value.trim());

/**
 * From and To, and then `others`. Each of those is `[name, label]` for text, or has a third item,
 * a function that returns its options. `unseen` names what else the view reads from the address.
 */
export function filters(page, others, changed, unseen = []) {
  const [first, key] = [{ ...page.filters }, `filters ${++opened}`];
  const names = others.map(([name]) => name);
  const known = ["from", "to", ...names, ...unseen];

  function faults() {
    const { from, to } = page.filters;
    const found = { from: from && dateFault(from), to: to && dateFault(to) };
    if (from && to && !found.from && to < from) found.to ??= "It must not be before From.";
    return found;
  }

  function edit({ target, key }) {
    if (!target.name || key === "Tab" || key === "Shift") return;
    if (typed(target) === (page.filters[target.name] ?? "")) return;
    page.setFilters({ [target.name]: typed(target) });
    changed();
    page.redraw();
  }

  function control([name, label, options]) {
    const value = first[name] ?? "";
    if (!options) return field(label, { name, value, type: "search", placeholder: "Any" });
    const chosen = page.filters[name] ?? "";
    const listed = [["", "Any"], ...options()];
    if (!listed.some(([each]) => each === chosen)) listed.push([chosen, chosen]);
    const keyed = listed.map(([value, text]) => h("option", { key: value, value }, text));
    return field(label, h("select", { name, value: chosen }, keyed));
  }

  return {
    isWrong: () => Object.values(faults()).some(Boolean),
    isAny: () => ["from", "to", ...names].some((name) => page.filters[name]),
    /** The API's parameters. */
    chosen() {
      const wrong = faults();
      const bound = (name, days) =>
        page.filters[name] && !wrong[name] ? iso(dayStart(page.filters[name], days)) : null;
      const rest = Object.fromEntries(names.map((name) => [name, page.filters[name]]));
      return { start: bound("from", 0), end: bound("to", 1), ...rest };
    },
    draw() {
      const date = (name) => {
        const value = first[name] && !dateFault(first[name]) ? first[name] : "";
        return field(words(name), { ...DATES, name, value }, null, faults()[name]);
      };
      // A date that stays impossible fires no input event, so keys are followed too.
      const props = { key, oninput: edit, onkeyup: edit };
      const ignored = Object.keys(first).filter((name) => !known.includes(name));
      return [
        h(".filters", props, date("from"), date("to"), others.map(control)),
        ignored.length > 0 &&
          h("p.fault", { key: "ignored" }, `This list has no filter “${ignored.join("”, “")}”.`),
      ];
    },
  };
}

/** A polled reply without the figures of an earlier filter, once the present one is refused. */
export const current = ({ value, problem }) => ({
  value: problem?.status === 422 ? null : value,
  problem,
});

/** Sums by currency, such as "€12.50". */
export function amounts(byCurrency) {
  const sums = Object.entries(byCurrency).map(([name, sum]) => money(Number(sum), undefined, name));
  return sums.join(" and ") || money(0);
}

/** Pairs of a name and a figure, under a list. */
export function totals(...pairs) {
  const figures = pairs.filter(Boolean).map(([name, sum]) => h("div", h("dt", name), h("dd", sum)));
  return h("dl.totals", { key: "totals", "aria-label": "Totals of all that match" }, figures);
}
