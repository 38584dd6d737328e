// What a driver would pay at each site, before they charge.

import { api, path } from "../base/api.js";
import { now } from "../base/clock.js";
import { h } from "../base/dom.js";
import { duration, money, ms, when } from "../base/format.js";
import { chargerCalled } from "../base/names.js";
import { capital } from "./parts.js";
import { enter, siteName, state } from "./state.js";

const ALWAYS = ["jan-dec", "mon-sun", "00:00-24:00"];
const faults = new Map();

export async function loadRates() {
  const load = async (id) => {
    try {
      state.rates.set(id, await api.get(path`/sites/${id}/rate`));
      faults.delete(id);
    } catch (problem) {
      faults.set(id, problem.message);
    }
  };
  await Promise.all([...state.sites.keys()].map(load));
  state.redraw();
}

export function costsAnything({ periods, per_session, per_no_show, idle_per_hour }) {
  const prices = periods.map((period) => period.per_kwh);
  return [...prices, per_session, per_no_show, idle_per_hour].some((amount) => amount > 0);
}

export const hasLimits = ({ chargers, times }) => chargers.length + times.length > 0;

export function rateCard({ id }) {
  const rate = state.rates.get(id);
  const title = ["Your rate", siteName(id)].filter(Boolean).join(" · ");
  enter(id);
  return h(
    "section.card.rate",
    { key: title, "aria-label": title },
    h(".top", h("h2", title), rate?.group && h(".badge.info", rate.group)),
    faults.has(id) && h("p.fault", faults.get(id)),
    rate && [prices(rate), h("ul", terms(rate).map((text) => text && h("li", text)))],
  );
}

/** The small print under a quote. */
export function bookingTerms(siteId, isPaid) {
  const rate = state.rates.get(siteId);
  const fees = rate ? feeSentences(rate).filter(Boolean) : [];
  if (!isPaid && !fees.length) return null;
  const energy = isPaid && `You pay ${fees.length ? "" : "only "}for energy that your car gets.`;
  return h("small.hint", [energy, ...fees, "Cancelling is free."].filter(Boolean).join(" "));
}

function prices({ periods }) {
  const coming = periods.filter(({ end }) => ms(end) > now());
  const digits = coming.every(({ per_kwh }) => per_kwh.endsWith("00")) ? 2 : 4;
  const row = ({ start, per_kwh }) =>
    h("tr", h("th", { scope: "row" }, `From ${when(start)}`), h("td", money(per_kwh, digits)));
  return [
    h("p.energy", h("span.big", money(coming[0]?.per_kwh, digits)), " a kWh now"),
    coming.length > 1 && h("table.daily-prices", coming.slice(1).map(row)),
  ];
}

function terms(rate) {
  const { periods, by_the_hour, tax_percent, chargers, times, idle_free, max_idle_fee } = rate;
  const how = by_the_hour
    ? "each kWh costs the price of the hour in which your car gets it"
    : "you pay the mean of these prices over your stay";
  const idles = rate.idle_per_hour > 0;
  return [
    periods.length > 1 && `Without a reservation, ${how}.`,
    ...feeSentences(rate),
    idles && max_idle_fee && `Idling costs at most ${money(max_idle_fee)} a session.`,
    idles && idle_free.length > 0 && `Idling is free: ${hours(idle_free)}.`,
    chargers.length > 0 && `You may use only ${chargers.map(chargerCalled).join(", ")}.`,
    times.length > 0 && `You may start only: ${hours(times)}.`,
    tax_percent > 0 && `Every amount includes ${tax_percent}% tax.`,
  ];
}

function feeSentences({ per_session, per_no_show, idle_per_hour, idle_grace_s }) {
  const idle = idle_grace_s ? `has taken nothing for ${duration(idle_grace_s * 1000)}` : "stops";
  return [
    per_session > 0 && `A session fee of ${money(per_session)} comes on top.`,
    per_no_show > 0 && `A reservation that you miss costs ${money(per_no_show)}.`,
    idle_per_hour > 0 &&
      `Once your car ${idle}, staying costs ${money(idle_per_hour)} an hour.`,
  ];
}

/** "Mon-Fri 08:00-18:00; Sat", from the rules of the site file. */
function hours(rules) {
  const rule = ({ months, days, hours }) =>
    [months, days, hours]
      .filter((part) => !ALWAYS.includes(part))
      .join(" ")
      .replace(/[a-z]+/g, capital) || "at any time";
  return rules.map(rule).join("; ");
}
