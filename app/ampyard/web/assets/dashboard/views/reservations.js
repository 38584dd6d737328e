// Reservations on a timeline by charger, above the prices for the same hours.

import { api, path, query } from "../../base/api.js";
import { DAY, HOUR, now } from "../../base/clock.js";
import { ask, notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import {
  amps,
  count,
  day,
  fromLocal,
  iso,
  kwh,
  money,
  ms,
  number,
  time,
  toLocal,
  when,
  words,
} from "../../base/format.js";
import { cableName, chargerCalled, chargerWithId } from "../../base/names.js";
import { expected, noticeKind, outcomeTone } from "../../base/reservations.js";
import { driverCalled } from "../driver-names.js";
import { button, byName, card, empty, facts, heading, loaded, shortened } from "../parts.js";
import { outcomeFacts, outcomesCard } from "./outcomes.js";
import { priceCard } from "./prices.js";
import { reservationList, sessionLinks } from "./reservation-list.js";
import { bookForVisitor, changeFor, isVisitor, showLink } from "./visitors.js";

const LOOK_BACK = 3 * HOUR;
const TONES = { admitted: "info", active: "good" };
const TERMS = ["status", "arrival", "departure", "energy_kwh"];
const LABELS = { admitted: "Booked", active: "Parked" };

export function reservations(page) {
  const present = () => fromLocal(`${toLocal(now()).slice(0, 13)}:00`) - LOOK_BACK;
  let start = Date.parse(page.filters.at) || present();
  const within = () => ({ site_id: page.site.id, start: iso(start), end: iso(start + DAY) });
  const booked = page.poll(() => `/reservations${query({ ...within(), limit: 1000 })}`, 15);
  const prices = priceCard(page, () => start);
  const outcomes = outcomesCard(page, (stay) => show(page, stay));
  const list = reservationList(page, standing, (stay) => show(page, stay));
  if (page.id) showLinked(page);
  const few = shortened(page, 20);
  let streamed = [];
  const move = (to) => () => {
    start = to();
    page.setFilters({ at: to === present ? "" : iso(start) });
    page.redraw();
    page.reload();
  };

  function timeline({ items, next }) {
    // The stream has every open reservation. The list adds only those that are over.
    const over = items.filter((each) => !(each.status in LABELS));
    const latest = new Map([...over.map((each) => [each.id, each]), ...page.things.reservation]);
    if (streamed.some((id) => !page.things.reservation.has(id))) booked.reload();
    streamed = [...page.things.reservation.keys()];
    const stays = [...latest.values()]
      .filter((each) => each.status !== "cancelled")
      .filter((each) => ms(each.departure) > start && ms(each.arrival) < start + DAY)
      .sort((a, b) => ms(a.arrival) - ms(b.arrival));
    if (!stays.length) {
      const link = h("a", { href: page.href("drivers") }, "Invite a driver");
      return empty(
        "Nothing is booked in these hours",
        link,
        ", and they can book from their phone.",
      );
    }
    const at = (id) => stays.filter((each) => each.charger_id === id);
    const risky = new Set(stays.filter((each) => each.at_risk).map((each) => each.charger_id));
    const chargers = [...new Set(stays.map((each) => each.charger_id))].sort(
      (a, b) => risky.has(b) - risky.has(a) || byName(a, b),
    );
    const hours = Array.from({ length: 12 }, (_, index) =>
      h("small", time(start + 2 * index * HOUR)),
    );
    const share = (now() - start) / DAY;
    const rows = few.first(chargers).map((id) => row(page, id, at(id), start));
    const line = share >= 0 && share < 1 && h(".now", { key: "now", style: { "--at": share } });
    return [
      h(".sideways", h(".timeline", h(".lane", h("span"), h(".hours", hours)), rows, line)),
      few.more(chargers),
      next && h("small.footnote", "Of those that are over, only the latest 1,000 are shown."),
    ];
  }

  return () => [
    heading(
      "Reservations",
      page.mayChange && button("Book for a visitor", () => bookForVisitor(page)),
      button(
        "← Earlier",
        move(() => start - DAY),
      ),
      button("Now", move(present)),
      button(
        "Later →",
        move(() => start + DAY),
      ),
    ),
    card(
      "Timeline",
      h("small", `24 hours from ${day(start)}, ${time(start)}`),
      loaded(booked, timeline),
    ),
    prices(),
    outcomes(),
    list(),
  ];
}

function row(page, id, stays, start) {
  const freeFrom = [];
  const share = (at) => Math.min(1, Math.max(0, (ms(at) - start) / DAY));
  const blocks = stays.map((stay) => {
    let level = freeFrom.findIndex((at) => at <= ms(stay.arrival));
    if (level < 0) level = freeFrom.length;
    freeFrom[level] = ms(stay.departure);
    const [tone, label] = standing(stay);
    const style = {
      "--from": share(stay.arrival),
      "--to": share(stay.departure),
      "--level": level,
    };
    const had = stay.outcome === "short" ? `${number(stay.delivered_kwh)} of ` : "";
    const driver = driverCalled(stay.driver_id);
    const title = `${driver}, ${when(stay.arrival)} to ${when(stay.departure)}, ${label}`;
    return h(
      "button.stay",
      { key: stay.id, class: tone, style, title, onclick: () => show(page, stay) },
      h("strong", driver),
      `${label} · ${had}${kwh(stay.energy_kwh)}`,
    );
  });
  return h(
    ".lane",
    { key: `charger ${id}` },
    h("a.strong", { href: page.href("chargers", id) }, chargerCalled(id)),
    h(".track", { style: { "--levels": freeFrom.length } }, blocks),
  );
}

function standing(stay) {
  const { status, at_risk, outcome } = stay;
  if (at_risk) return ["bad", "At risk"];
  if (noticeKind(stay) === "overstay") return ["warn", "Overstaying"];
  if (status in LABELS) return [TONES[status], LABELS[status]];
  return [outcome === "kept" ? "idle" : outcomeTone(stay), words(outcome)];
}

/** Opens the reservation that the address names, as an alarm's link does. */
function showLinked(page) {
  let hasLeft = false;
  page.onLeave(() => (hasLeft = true));
  api.get(path`/reservations/${page.id}`).then(
    (stay) => hasLeft || show(page, stay),
    (problem) => notify(problem.message),
  );
}

/** A button that closes its dialog and opens another. */
function instead(text, open) {
  const onclick = ({ currentTarget }) => {
    currentTarget.closest("dialog").close();
    open();
  };
  return button(text, onclick, { type: "button" });
}

function show(page, stay) {
  const charger = chargerWithId(stay.charger_id);

  function cancel({ currentTarget }) {
    currentTarget.closest("dialog").close();
    ask({
      title: `Cancel the reservation of ${driverCalled(stay.driver_id)}?`,
      body: [
        h("p", `${kwh(stay.energy_kwh)} at ${charger}, from ${when(stay.arrival)}.`),
        h("p", "They lose their charger and the energy that was promised. It cannot be undone."),
      ],
      verb: "Cancel reservation",
      dismissal: "Keep it",
      danger: true,
      async submit() {
        const route = path`/reservations/${stay.id}`;
        const latest = await api.get(route);
        if (TERMS.some((name) => latest[name] !== stay[name])) {
          throw new Error("This reservation has changed meanwhile, so nothing was cancelled.");
        }
        await api.delete(route).then(page.reload);
      },
    });
  }

  const open = page.mayChange && stay.status in LABELS;
  const hasSeveral = page.things.charger.get(stay.charger_id)?.cables.length > 1 || stay.cable > 1;
  const car = [
    stay.car_max_a && amps(stay.car_max_a),
    stay.car_phases && count(stay.car_phases, "phase"),
  ].filter(Boolean);
  const body = [
    stay.at_risk && h("p.fault", stay.at_risk),
    noticeKind(stay) && h("p", stay.notice),
    facts(
      stay.status in LABELS && ["State", standing(stay)[1]],
      ...outcomeFacts(stay),
      ["Charger", charger],
      hasSeveral && stay.cable && ["Cable", cableName(stay.charger_id, stay.cable) ?? stay.cable],
      car.length > 0 && ["Car", car.join(", ")],
      ["Arrives", when(stay.arrival)],
      ["Leaves", when(stay.departure)],
      ["Delivered", `${kwh(stay.delivered_kwh)} of ${kwh(stay.energy_kwh)}`],
      expected(stay) && ["Expected", expected(stay)],
      ["Booked price", money(stay.price)],
      stay.charged != null && ["Charged", money(stay.charged)],
      stay.session_ids.length > 0 && ["Sessions", sessionLinks(page, stay)],
    ),
    open &&
      h(
        ".buttons",
        instead("Change", () => changeFor(page, stay)),
        isVisitor(stay.driver_id) && instead("New link", () => showLink(stay)),
        button("Cancel reservation", cancel, { type: "button" }),
      ),
  ];
  ask({ title: `Reservation of ${driverCalled(stay.driver_id)}`, body });
}
