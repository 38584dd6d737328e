// The first screen: are we safe, will everyone get their charge, and what does it cost?

import { path } from "../../base/api.js";
import { now } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { iso, when } from "../../base/format.js";
import { alarmList, sortedAlarms } from "../alarms.js";
import { carTable, parkedCars } from "../cars.js";
import { card, empty, loaded, shortened } from "../parts.js";
import { pastAlarms } from "../views/past-alarms.js";
import { chargeAnswer, costAnswer, safetyAnswer } from "./answers.js";
import { batteryCard } from "./battery.js";
import { billTable } from "./bill.js";
import { capsCard } from "./caps.js";
import { powerChart } from "./chart.js";
import { circuitList, circuitsOf } from "./circuits.js";
import { dailyPricesCard } from "./daily-prices.js";
import { daySlots, planReach, SLOT } from "./day.js";
import { past as pastPower } from "./past.js";
import { peakClaim, withBand } from "./peak-guard.js";
import { priceFeedCard } from "./price-feed.js";
import { sharedBatteryCard } from "./shared-battery.js";

const REST_MS = 2_000;

export function overview(page) {
  if (page.id === "past") return pastPower(page);
  if (page.id === "alarms") return pastAlarms(page);
  const earlier = (text, id, filter = "") =>
    h("a", { href: page.href("overview", id) + filter }, text);
  const read = (name, seconds) => page.poll(() => path`/sites/${page.site.id}/${name}`, seconds);
  const [history, outlook] = [read("history", 10), read("outlook", 10)];
  const [plan, caps] = [read("plan", 10), read("caps", 10)];
  const bill = read("bill", 30);
  const unended = () =>
    path`/sites/${page.site.id}/battery/bookings?limit=1000&start=${iso(now())}`;
  const bookings = page.site.shared_battery && page.poll(unended, 10);
  const posterior =
    page.site.daily_prices &&
    page.poll(() => path`/sites/${page.site.id}/daily-prices/posterior`, 60);
  const chart = powerChart(page);
  const few = {
    alarms: shortened(page, 3),
    circuits: shortened(page, 4),
    caps: shortened(page, 3),
    bookings: shortened(page, 4),
    cars: shortened(page, 12),
  };

  let readAt, reading;

  /** What is polled is read again when the stream shows that it is out of date. */
  function keepUp(site, [first]) {
    const planned = first?.session.plan.map((period) => period.end);
    const state = [Math.floor(now() / SLOT), site.cap?.id, site.chargers_cap?.id, planned].join();
    readAt ??= state;
    if (reading || state === readAt) return;
    [readAt, reading] = [state, true];
    const replies = [history, outlook, plan, caps].map((each) => each.reload());
    Promise.all(replies).then(() => setTimeout(() => (reading = false), REST_MS));
  }

  return () => {
    const { things } = page;
    const site = things.site.get(page.site.id);
    const [cars, alarms, circuits] = [parkedCars(things), sortedAlarms(things), circuitsOf(site)];
    keepUp(site, cars);
    const reach = planReach(plan.value, cars);
    const guard = plan.value?.peak_guard;
    const slots = (past) => withBand(daySlots(past, outlook.value, plan.value, site, reach), guard);
    const power = (day) => [chart(day, site), plan.value && reachNote(reach, day)];
    const isNew = ![...things.charger.values()].some((each) => each.online || each.vendor);
    return [
      h("h1.unseen", "Overview"),
      isNew && firstSteps(page),
      h(
        ".answers",
        { key: "answers" },
        safetyAnswer(site, circuits, alarms),
        chargeAnswer(cars, things),
        costAnswer(site, bill.value),
      ),
      h(
        ".columns",
        h(
          ".stack",
          card(
            "Power today",
            null,
            loaded(history, (past) => power(slots(past))),
            h(".earlier", earlier("Past days", "past"), earlier("Past alarms", "alarms")),
            peakClaim(guard),
          ),
          card(
            "Cars",
            cars.length > 0 && h("small", "Those at risk come first"),
            cars.length
              ? [carTable(page, few.cars.first(cars)), few.cars.more(cars)]
              : empty(
                  "No car is plugged in",
                  "Each one shows here, with the reason for its power.",
                ),
          ),
        ),
        h(
          ".stack",
          alarms.length > 0 &&
            card(
              "Alarms",
              null,
              alarmList(page, few.alarms.first(alarms)),
              few.alarms.more(alarms),
            ),
          batteryCard(site, alarms),
          bookings && sharedBatteryCard(bookings, few.bookings),
          card(
            "Circuits",
            null,
            circuitList(few.circuits.first(circuits), site, alarms),
            few.circuits.more(circuits),
          ),
          capsCard(page, site, caps, few.caps),
          priceFeedCard(site),
          posterior && dailyPricesCard(page, posterior),
          card(
            "Bill so far",
            earlier("Past months", "past", "?month="),
            loaded(bill, (month) => billTable(month, site)),
          ),
        ),
      ),
    ];
  };
}

function reachNote(reach, slots) {
  if (reach > slots.at(-1).start) return null;
  const text =
    reach > now() ? `The cars’ plan reaches to ${when(reach)}.` : "The cars have no plan.";
  return h("small.footnote", { key: "reach" }, `${text} What they draw later is not known yet.`);
}

function firstSteps({ href }) {
  const link = (name, text) => h("a", { href: href(name) }, text);
  const step = (title, ...text) => h("li", h("h3", title), h("p.muted", text));
  return card(
    "Connect your first charger",
    null,
    h(
      "ol.steps",
      step("Give it a password", "Open it under ", link("chargers", "Chargers"), " and make one."),
      step("Point it here", "Its page shows the OCPP address to enter in its settings."),
      step(
        "Add a driver",
        "Present a tag at it, then assign the tag under ",
        link("drivers", "Drivers"),
        ".",
      ),
    ),
  );
}
