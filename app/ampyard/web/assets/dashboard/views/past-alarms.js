// The alarms that a site has had, with filters and a count of each kind.

import { path, query } from "../../base/api.js";
import { h } from "../../base/dom.js";
import { duration, ms, number, when } from "../../base/format.js";
import { subject, titleOf, toneOf } from "../alarms.js";
import { current, filters, totals } from "../filters.js";
import { badge, byName, empty, heading, loaded, state, sum, table } from "../parts.js";
import { pager } from "./pager.js";

export function pastAlarms(page) {
  const seen = new Set();
  const kinds = () => [...seen].sort(byName).map((kind) => [kind, titleOf({ kind })]);
  const others = [
    ["kind", "Kind", kinds],
    ["subject", "Charger or circuit"],
  ];
  const bar = filters(page, others, () => pages.restart());
  const route = path`/sites/${page.site.id}/alarms`;
  const pages = pager(page, () => route + query({ ...bar.chosen(), limit: 50 }), 15);
  const columns = [
    ["Alarm", (each) => state(toneOf([each]), titleOf(each)), "lead"],
    ["About", (each) => subject(page, each), "tight"],
    ["Began", (each) => when(each.since), "tight"],
    ["Ended", ending, "tight"],
    ["Message", (each) => each.message, "why bare whole"],
  ];

  function list({ items, counts }) {
    if (!items.length) {
      return bar.isAny()
        ? empty("No alarm matches", "Widen the filters. A charger’s id must be given exactly.")
        : empty("No alarms on record", "Each one is kept here for up to 400 days.");
    }
    const each = Object.entries(counts).map(([kind, n]) => [titleOf({ kind }), number(n, 0)]);
    return [
      table(columns, items, (alarm) => alarm.id),
      pages.buttons("Newer", "Older"),
      totals(["Alarms", number(sum(Object.values(counts)), 0)], ...each),
    ];
  }

  return () => {
    Object.keys(pages.reply.value?.counts ?? {}).forEach((kind) => seen.add(kind));
    return [
      heading("Past alarms", h("a.button", { href: page.href("overview") }, "Back to now")),
      h(
        "section.card",
        { "aria-label": "Past alarms" },
        bar.draw(),
        !bar.isWrong() && loaded(current(pages.reply), list),
      ),
    ];
  };
}

function ending({ since, ended_at, interrupted }) {
  if (!ended_at) return badge("warn", "Still stands");
  if (interrupted) return ["Unknown", h("small", `Restarted ${when(ended_at)}`)];
  const span = ms(ended_at) - ms(since);
  return [
    when(ended_at),
    h("small", span < 60_000 ? "Within a minute" : `After ${duration(span)}`),
  ];
}
