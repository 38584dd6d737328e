// A car that is plugged in: how far it has come, why, and what its driver can ask for.

import { api, path } from "../base/api.js";
import { now } from "../base/clock.js";
import { notify } from "../base/dialogs.js";
import { h, svg } from "../base/dom.js";
import { kw, kwh, money, ms, number, when } from "../base/format.js";
import { chargerCalled } from "../base/names.js";
import { expected, noticeKind } from "../base/reservations.js";
import { outcomeNote } from "./outcomes.js";
import { askToStop } from "./start.js";
import { badge, capital, facts, note, place } from "./parts.js";
import { reservations, enter, isPaid, learn } from "./state.js";

const DRAWING_KW = 0.1;
const UNPLANNED = ["uncontrolled", "charger_offline", "charger_fault"];
const DOUBLE_TAP_MS = 600;
let tappedAt = -Infinity;

export function sessionCard(session) {
  enter(session.site_id);
  const reservation = reservations().find((each) => each.id === session.reservation_id);
  const hadKwh = reservation?.delivered_kwh ?? session.energy_kwh;
  const goalKwh = reservation?.energy_kwh ?? session.stated_kwh;
  const departure = reservation?.departure ?? session.stated_departure;
  const done = goalKwh != null && hadKwh >= goalKwh;
  const [tone, status] = statusOf(session, done);
  const isHeard = session.reason_code !== "charger_offline";
  const finish = !done && isHeard && !session.falls_short && session.expected_finish;
  const mayCostMore = reservation && isPaid(reservation) && !done && !reservation.outcome;
  const changeAt = reservation ? `#change/${reservation.id}` : `#leaving/${session.id}`;
  return h(
    "section.card.session",
    { key: session.id, class: tone === "warn" && "warn", "aria-label": "Your car" },
    h(".top", h("h2", place(session)), badge(tone, status)),
    session.idle && idleWarning(session),
    session.falls_short && !reservation?.at_risk && shortWarning(session, goalKwh, departure),
    reservation && warnings(reservation),
    outcomeNote(reservation),
    h(
      "p.energy",
      h("span.big", number(hadKwh)),
      goalKwh == null ? " kWh so far" : ` of ${kwh(goalKwh)}${reservation ? " promised" : ""}`,
    ),
    goalKwh != null && progress(Math.min(1, hadKwh / goalKwh)),
    h("p.reason", session.driver_reason),
    facts(
      ["Power", isHeard ? kw(session.power_kw) : "Not known"],
      reservation && expected(reservation) && ["Expect", expected(reservation)],
      finish && ["Ready about", capital(when(finish))],
      ["Leave", departure ? capital(when(departure)) : "Not set"],
      reservation && isPaid(reservation) && ["Booked price", money(reservation.price)],
      session.so_far?.price > 0 && ["Cost so far", cost(session.so_far)],
    ),
    reservation && beyondPromise(session),
    !UNPLANNED.includes(session.reason_code) && planChart(session.plan, departure),
    h(
      ".buttons",
      h("a.button", { href: changeAt }, departure ? "Change departure" : "Set departure"),
      h(
        "button",
        { class: !session.charge_now && "primary", onclick: () => hurry(session) },
        session.charge_now ? "Back to plan" : "Charge now",
      ),
    ),
    mayCostMore && h("small.dearer", "Charging now may cost more than the booked price."),
    h("button.quiet", { onclick: () => askToStop(session) }, "Stop charging"),
  );
}

export function warnings(reservation) {
  const { at_risk, notice, charger_id } = reservation;
  const heading = {
    moved: ["info", `Moved to ${chargerCalled(charger_id)}.`],
    overstay: ["warn", "Your booked time is over."],
    wrong_site: ["warn", "Your car is at another site."],
    other: ["info", "About your reservation."],
  }[noticeKind(reservation)];
  return [
    at_risk && note("bad", "You may not get all of your energy.", at_risk),
    heading && note(...heading, notice),
  ];
}

function cost({ price, currency }) {
  return money(price, undefined, currency);
}

function shortWarning({ expected_kwh }, goalKwh, departure) {
  const text = `Expect about ${number(expected_kwh)} of ${kwh(goalKwh)} by ${when(departure)}.`;
  return note("warn", "Your car will fall short.", text);
}

/** Energy outside a promise is not in the booked price. */
function beyondPromise({ so_far }) {
  if (!(so_far?.walk_in_price > 0)) return null;
  const extra = cost({ ...so_far, price: so_far.walk_in_price });
  const text = `${kwh(so_far.walk_in_kwh)} so far, for ${extra} on top of the booked price.`;
  return note("info", "Energy beyond your promise costs extra.", text);
}

function idleWarning({ idle, so_far }) {
  const priced = (price) => cost({ price, currency: so_far?.currency });
  const most = idle.max_fee == null ? "" : `, and at most ${priced(idle.max_fee)}`;
  const fee = `${priced(idle.per_hour)} an hour${most}`;
  const why = `Your car has taken no energy since ${when(idle.since)}.`;
  if (now() < ms(idle.fee_from)) {
    const title = `Unplug by ${when(idle.fee_from)} to avoid an idle fee.`;
    return note("warn", title, `${why} The fee is ${fee}.`);
  }
  const sum = so_far?.idle_fee > 0 ? ` So far it comes to ${priced(so_far.idle_fee)}.` : "";
  return note("bad", "Please unplug: an idle fee applies.", `${why} The fee is ${fee}.${sum}`);
}

function statusOf({ reason_code, power_kw, setpoint_a, energy_kwh, falls_short }, done) {
  if (reason_code === "charger_fault") return ["bad", "Charger fault"];
  if (reason_code === "tag_refused") return ["bad", "Tag refused"];
  if (reason_code === "charger_offline") return ["warn", "Charger offline"];
  if (falls_short) return ["warn", "Will fall short"];
  if (reason_code === "uncontrolled") return ["warn", "Not following the plan"];
  if (power_kw > DRAWING_KW) return ["good", "Charging"];
  if (done) return ["good", "Ready"];
  if (reason_code === "full") return ["info", "Car has stopped"];
  if (!setpoint_a) return ["idle", "Waiting"];
  // The car is offered power, and no reading shows yet that it takes any.
  if (reason_code === "car_takes_less" && power_kw != null) return ["info", "Car is not drawing"];
  if (!energy_kwh) return ["info", "Starting"];
  return ["info", power_kw == null ? "No reading" : "Resuming"];
}

function progress(share) {
  return h(".bar", {
    role: "progressbar",
    "aria-label": "Energy",
    "aria-valuenow": Math.floor(share * 100),
    style: { "--share": share },
  });
}

/** Planned power from now until the car leaves, or as far as the plan reaches. */
function planChart(plan, departure) {
  const start = now();
  const busy = plan.filter((period) => period.kw > 0 && ms(period.end) > start);
  if (!busy.length) return null;
  const known = Math.min(ms(departure) ?? 0, ms(plan.at(-1).end));
  const end = Math.max(ms(busy.at(-1).end), known);
  const mostKw = Math.max(...busy.map((period) => period.kw));
  const x = (at) => (100 * (Math.max(ms(at), start) - start)) / (end - start);
  const steps = busy.map((p) => `M${x(p.start)} 1V${1 - p.kw / mostKw}H${x(p.end)}V1z`);
  const first = Math.max(start, ms(busy[0].start));
  const label = `Charging is planned between ${when(first)} and ${when(busy.at(-1).end)}`;
  const captions = ["Now", `Planned, up to ${kw(mostKw)}`, when(end)];
  return h(
    "figure.plan",
    svg(
      "svg",
      { viewBox: "0 0 100 1", preserveAspectRatio: "none", role: "img", "aria-label": label },
      svg("path", { d: steps.join("") }),
    ),
    h("figcaption", captions.map((text) => h("span", text))),
  );
}

async function hurry({ id, charge_now }) {
  if (performance.now() < tappedAt + DOUBLE_TAP_MS) return; // it would undo the first
  tappedAt = performance.now();
  try {
    learn("session", await api.patch(path`/sessions/${id}`, { charge_now: !charge_now }));
    notify(charge_now ? "Back to the plan." : "You get as much power as the site can spare.");
  } catch (problem) {
    notify(problem.message);
  }
}
