// Any earlier day or billing month of a site: its power, and the month's bill.

import { api, path, query } from "../../base/api.js";
import { now } from "../../base/clock.js";
import { field } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { day, dayAndYear, iso, kw, kwh, localDate, ms } from "../../base/format.js";
import { dateFault, dayStart, totals, typed } from "../filters.js";
import { card, empty, heading, loaded, sum } from "../parts.js";
import { poll } from "../poll.js";
import { billTable } from "./bill.js";
import { powerChart } from "./chart.js";
import { SLOT } from "./day.js";

const MOST_CAPS = 1000;

/** The address has `?day=2030-05-01` or `?month=2030-05`. With neither, it is yesterday. */
export function past(page) {
  const unit = "month" in page.filters ? "month" : "day";
  if (!page.filters[unit]) page.setFilters({ [unit]: moved(unit, localDate(now()), -1) });
  const first = page.filters[unit];
  const chosen = () => page.filters[unit];
  const chart = powerChart(page);
  const reply = poll(read, 60, page.redraw);
  page.onLeave(reply.stop);

  function fault() {
    const wrong = dateFault(unit === "day" ? chosen() : `${chosen()}-01`);
    if (wrong) return unit === "day" ? wrong : "Give a month such as 2030-05.";
    return chosen() > localDate(now()) ? `That ${unit} has not begun.` : null;
  }

  async function read() {
    if (fault()) return null;
    const get = (name, entries) => api.get(path`/sites/${page.site.id}/${name}` + query(entries));
    let month = chosen().slice(0, 7);
    // A day may belong to the billing month that began in the month before.
    if (unit === "day" && Number(chosen().slice(8)) < (await billingDay(get))) {
      month = moved("month", month, -1);
    }
    const bill = await get("bill", { month });
    const span = unit === "day" ? { day: chosen() } : { start: bill.start, end: bill.end };
    const history = await get("history", span);
    const [start, end] = [history.items[0].start, iso(ms(history.items.at(-1).start) + SLOT)];
    return { bill, month, history, caps: await get("reductions", { start, end, limit: MOST_CAPS }) };
  }

  function edit({ target, key }) {
    if (key === "Tab" || key === "Shift" || (typed(target) || "invalid") === chosen()) return;
    page.setFilters({ [unit]: typed(target) || "invalid" });
    reply.value = null;
    reply.reload();
    page.redraw();
  }

  const link = (text, name, value) =>
    h("a.button", { key: text, href: `${page.href("overview", "past")}?${name}=${value}` }, text);

  function body({ bill, history, caps }) {
    const site = page.things.site.get(page.site.id);
    const limit_kw = site.connection_kw;
    const slots = history.items.map((each) => ({
      ...each,
      start: ms(each.start),
      limit_kw,
      past_cap_kw: lowestCap(caps.items, "site", ms(each.start)),
      past_chargers_cap_kw: lowestCap(caps.items, "chargers", ms(each.start)),
    }));
    const known = slots.filter((each) => each.net_kw != null);
    const span = `${day(bill.start)} to ${dayAndYear(ms(bill.end) - 1)}`;
    const period = unit === "day" ? dayAndYear(slots[0].start) : span;
    const figures = totals(
      [unit === "day" ? "Day" : "Days", period],
      ["Into cars", kwh(sum(known.map((each) => each.cars_kw)) / 4)],
      known.length > 0 && ["Highest quarter hour", kw(Math.max(...known.map((s) => s.net_kw)))],
    );
    const power = () => [
      chart(slots, { connection_kw: limit_kw, peak_kw: bill.bill.peak_kw, isPast: true }),
      figures,
      h(
        "small.footnote",
        "The limit and the tariff are those of the present site file.",
        caps.items.length > 0 && " A cap is drawn over each quarter hour that it touched.",
        caps.next && " Only the latest 1,000 caps are drawn.",
      ),
    ];
    const { import_kwh, export_kwh, total } = bill.bill;
    const isBilled = bill.sessions || import_kwh || export_kwh || total;
    return h(
      ".columns",
      card("Power", null, slots.some(isRecorded) || caps.items.length ? power() : nothing(period)),
      card(
        ms(bill.end) > now() ? "Bill so far" : "Bill",
        isBilled ? h("small", span) : null,
        isBilled ? billTable(bill, site) : nothing(span),
      ),
    );
  }

  return () => {
    const next = !fault() && moved(unit, chosen(), 1);
    const other = unit === "day" ? reply.value?.month : reply.value?.history.day;
    const input = { name: unit, type: unit === "day" ? "date" : "month", value: first };
    return [
      heading(
        unit === "day" ? "A past day" : "A past month",
        h("a.button", { href: page.href("overview") }, "Back to now"),
      ),
      h(
        ".period",
        { key: "period" },
        h(
          "div",
          { key: first, oninput: edit, onkeyup: edit },
          field(unit === "day" ? "Day" : "Month", input, null, fault()),
        ),
        h(
          ".buttons",
          next && link("← Earlier", unit, moved(unit, chosen(), -1)),
          next && next <= localDate(now()) && link("Later →", unit, next),
          other &&
            (unit === "day" ? link("Whole month", "month", other) : link("By day", "day", other)),
        ),
      ),
      !fault() && loaded(reply, body),
    ];
  };
}

const isRecorded = (slot) => slot.cars_kw || slot.battery_kw || slot.load_kw != null;
const nothing = (period) =>
  empty("No records", `No charging and no meter reading is on record for ${period}.`);

/** The lowest of the caps on the site or on its chargers that touched a quarter hour, or null. */
function lowestCap(caps, scope, start) {
  const touches = (cap) => ms(cap.start) < start + SLOT && Math.min(ms(cap.end) ?? now(), now()) > start;
  const found = caps.filter((cap) => cap.scope === scope && touches(cap));
  return found.length ? Math.min(...found.map((cap) => cap.max_kw)) : null;
}

const billingDay = async (get) => Number((await get("bill", {})).start.slice(8, 10));

/** The name of the day or month that is so many after this one. */
function moved(unit, name, by) {
  if (unit === "day") return localDate(dayStart(name, by));
  const [year, month] = name.split("-").map(Number);
  return new Date(Date.UTC(year, month - 1 + by)).toISOString().slice(0, 7);
}
