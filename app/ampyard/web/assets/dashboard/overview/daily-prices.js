// Daily prices: what is posted, what has been learned, and giving tomorrow its target.

import { api, path } from "../../base/api.js";
import { now } from "../../base/clock.js";
import { dayName, priceTable, standingDays } from "../../base/daily-prices.js";
import { ask, field } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { count, day, localDate, midnight, number } from "../../base/format.js";
import { card, loaded, quiet } from "../parts.js";

export function dailyPricesCard(page, posterior) {
  const days = standingDays(page.things);
  const due = !days.some((posted) => dayName(posted) === "Tomorrow");
  const mayPost = due && page.mayChange && posterior.value;
  return card(
    "Daily prices",
    mayPost && quiet("Set tomorrow’s target", () => setTarget(page, posterior.value.periods)),
    days.map((posted) => h("div", { key: posted.day }, h("h3", dayName(posted)), priceTable(posted))),
    due && h("p.muted", "Tomorrow has no prices until it has a target."),
    loaded(posterior, learned),
  );
}

function learned({ days_learned, sensitivities }) {
  if (!days_learned) return h("small", "No day has been learned from yet.");
  const best = sensitivities.reduce((a, b) => (b.probability > a.probability ? b : a));
  const chance = `${number(100 * best.probability, 0)}%`;
  const after = count(days_learned, "day");
  return h("small", `After ${after}, the likeliest sensitivity is ${best.id} (${chance}).`);
}

function setTarget(page, periods) {
  const tomorrow = midnight(now(), 1); // by its date, since the dialog may be open past midnight
  const route = path`/sites/${page.site.id}/daily-prices/${localDate(tomorrow)}`;
  const power = { type: "number", step: "any", required: true };
  ask({
    title: `Set the target of ${page.site.name ?? page.site.id} for ${day(tomorrow)}`,
    body: [
      h("p", "The mean power wanted at the grid meter. The prices are posted at once, for good."),
      periods.map((period, index) => field(`${period}, in kW`, { ...power, name: `kw${index}` })),
    ],
    verb: "Post prices",
    submit: (form) => api.put(route, { target_kw: periods.map((_, n) => Number(form[`kw${n}`])) }),
  });
}
