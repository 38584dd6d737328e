// The day-ahead price feed: whether it is up to date, and whose prices they are.

import { h } from "../../base/dom.js";
import { money, when } from "../../base/format.js";
import { card, facts, state } from "../parts.js";

const STATUS = {
  waiting: ["idle", "Not fetched yet"],
  ok: ["good", "Up to date"],
  late: ["warn", "Late"],
  failed: ["warn", "Failing"],
};

export function priceFeedCard({ price_feed: feed }) {
  if (!feed) return null;
  const market = feed.market_eur_per_mwh;
  const licence = feed.licence ? ` ${feed.licence.replace(/\.$/, "")}.` : "";
  return card(
    "Day-ahead prices",
    state(...STATUS[feed.status]),
    facts(
      ["The site pays now", `${money(feed.per_kwh, 3)} a kWh`],
      [`Market in ${feed.zone}`, market == null ? "Unknown" : `${money(market, 2, "EUR")} a MWh`],
      feed.known_until && ["Known until", when(feed.known_until)],
      ["Last fetched", feed.last_success_at ? when(feed.last_success_at) : "Never"],
      feed.next_request_at && ["Next request", when(feed.next_request_at)],
    ),
    feed.last_error && h("p.muted", `Last error, ${when(feed.last_error_at)}: ${feed.last_error}`),
    h("small.footnote", `Source: ${feed.credit}.${licence} The site’s fees and tax are added.`),
  );
}
