// A driver's rate, and the daily prices that are posted for those who can choose when to come.

import { dayName, priceTable, standingDays } from "../base/daily-prices.js";
import { h } from "../base/dom.js";
import { empty } from "./parts.js";
import { loadRates, rateCard } from "./rate.js";
import { enter, siteName, state } from "./state.js";

export const postsPrices = () => [...state.sites.values()].some((site) => site.daily_prices);

export function pricesScreen() {
  loadRates();
  const view = () => [[...state.sites.values()].map(rateCard), postsPrices() && dailyPrices()];
  return { title: postsPrices() ? "Prices" : "Rate", view };
}

function dailyPrices() {
  const days = standingDays(state.stream.things);
  if (!days.length) return empty("No prices are posted", "Each day’s show here once they are set.");
  return [h("h2.heading", "Daily prices"), days.map(dayCard)];
}

function dayCard(posted) {
  enter(posted.site_id);
  const title = [dayName(posted), siteName(posted.site_id)].filter(Boolean).join(" · ");
  return h("section.card", { key: title, "aria-label": title }, h("h2", title), priceTable(posted));
}
