// The daily prices that are posted, for drivers who can choose when to come.

import { dayName, priceTable, standingDays } from "../base/daily-prices.js";
import { h } from "../base/dom.js";
import { empty } from "./parts.js";
import { enter, siteName, state } from "./state.js";

export const pricesScreen = () => ({ title: "Daily prices", view });

function view() {
  const days = standingDays(state.stream.things);
  if (!days.length) return empty("No prices are posted", "Each day’s show here once they are set.");
  const how = "Without a reservation, you pay the mean of these prices over your stay.";
  return [days.map(dayCard), h("small.hint", how)];
}

function dayCard(posted) {
  enter(posted.site_id);
  const title = [dayName(posted), siteName(posted.site_id)].filter(Boolean).join(" · ");
  return h("section.card", { key: title, "aria-label": title }, h("h2", title), priceTable(posted));
}
