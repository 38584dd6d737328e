// Every charger as a tile, by circuit, and those that tried to connect and were refused.

import { h } from "../../base/dom.js";
import { count, kw, when, words } from "../../base/format.js";
import { chargerWithId } from "../../base/names.js";
import { sortedAlarms, titleOf, toneOf } from "../alarms.js";
import { driverCalled } from "../driver-names.js";
import { byName, card, empty, heading, loaded, select, state, sum, table } from "../parts.js";

const STATES = {
  charging: ["good", "Charging"],
  faulted: ["bad", "Faulted"],
  offline: ["warn", "Offline"],
  uncontrolled: ["warn", "Uncontrolled"],
  short: ["warn", "May fall short"],
  unavailable: ["warn", "Out of service"],
  occupied: ["info", "Plugged in"],
  reserved: ["info", "Reserved"],
  available: ["idle", "Free"],
  unknown: ["idle", "Unknown"],
};
const MOST_IN_DETAIL = 60;
const TROUBLES = ["offline", "faulted", "uncontrolled", "short"];
const GRAVEST_FIRST = [...TROUBLES, "charging", "occupied", "reserved", "available"];

function cableState({ things }, charger, { status, session_id }) {
  const session = things.session.get(session_id);
  if (!charger.online) return "offline";
  if (status === "faulted" || session?.reason_code === "charger_fault") return "faulted";
  if (session?.reason_code === "uncontrolled") return "uncontrolled";
  if (session?.falls_short) return "short";
  return status === "paused" || status === "car_idle" ? "occupied" : (status ?? "unknown");
}

function chargerState(page, charger) {
  const states = charger.cables.map((cable) => cableState(page, charger, cable));
  return GRAVEST_FIRST.find((each) => states.includes(each)) ?? states[0];
}

/** A tone and a word. */
export const cableStanding = (page, charger, cable) => STATES[cableState(page, charger, cable)];

export function chargers(page) {
  const refused = page.poll(() => "/refused-chargers", 5);
  const oninput = ({ target }) => {
    page.setFilters({ [target.name]: target.value });
    page.redraw();
  };

  return () => {
    const filter = { search: "", state: "", ...page.filters };
    const alarms = new Map();
    for (const alarm of sortedAlarms(page.things)) {
      alarms.set(alarm.subject, [...(alarms.get(alarm.subject) ?? []), alarm]);
    }
    const all = [...page.things.charger.values()]
      .map((each) => ({ ...each, state: chargerState(page, each), alarms: alarms.get(each.id) }))
      .sort((a, b) => byName(a.id, b.id));
    const tally = (name) => all.filter((each) => isIn(name, each)).length;
    const states = [...new Set(["alarm", ...Object.keys(STATES), filter.state || "alarm"])]
      .filter((name) => tally(name) || name === "alarm" || name === filter.state)
      .map((name) => [name, `${filterName(name)} (${tally(name)})`]);
    const found = all.filter(
      (each) =>
        chargerWithId(each.id).toLowerCase().includes(filter.search.trim().toLowerCase()) &&
        (!filter.state || isIn(filter.state, each)),
    );
    const circuits = [...new Set(found.map((each) => each.circuit_id))].sort(byName);
    const here = (refused.value?.items ?? []).filter((each) =>
      [null, page.site.id].includes(each.site_id),
    );
    const search = { type: "search", name: "search", placeholder: "Find a charger", oninput };
    return [
      heading(
        "Chargers",
        h("a.button", { href: page.href("labels") }, "Print labels"),
        h("input", { ...search, value: filter.search, "aria-label": search.placeholder }),
        select({ name: "state", "aria-label": "State", value: filter.state, oninput }, [
          ["", `All (${all.length})`],
          ...states,
        ]),
      ),
      (here.length > 0 || refused.problem?.status > 0) &&
        card(
          "Refused connections",
          null,
          loaded(refused, () => refusals(here)),
        ),
      circuits.map((id) =>
        circuit(
          page,
          id,
          found.filter((each) => each.circuit_id === id),
        ),
      ),
      !found.length &&
        h(".card", empty("No charger matches", "Chargers are added in the site file.")),
    ];
  };
}

const isIn = (name, charger) => (name === "alarm" ? charger.alarms : charger.state === name);
const filterName = (name) =>
  name === "alarm" ? "With an alarm" : (STATES[name]?.[1] ?? `No such state: ${name}`);

/** It is null, and not zero, while no cable has a fresh sample. */
function powerOf({ cables }) {
  const heard = cables.map((cable) => cable.power_kw).filter((power_kw) => power_kw != null);
  return heard.length ? sum(heard) : null;
}

const tileTone = ({ alarms, state }) =>
  alarms && state !== "faulted" ? toneOf(alarms) : STATES[state][0];

function alarmLine({ alarms }) {
  if (!alarms) return null;
  const more = alarms.length > 1 ? ` +${alarms.length - 1}` : "";
  return h("small.alarm", state(toneOf(alarms), `Alarm: ${titleOf(alarms[0])}${more}`));
}

function circuit(page, id, members) {
  const total = `${count(members.length, "charger")} · ${kw(sum(members.map(powerOf)))}`;
  const roomy = page.things.charger.size <= MOST_IN_DETAIL;
  const tiles = members.map((charger) => (roomy ? detailedTile : tile)(page, charger));
  return card(`Circuit ${id}`, h("small", total), h(".tiles", { class: roomy && "roomy" }, tiles));
}

function detailedTile(page, charger) {
  const line = (cable) => {
    const [tone, text] = cableStanding(page, charger, cable);
    const session = page.things.session.get(cable.session_id);
    const driver = session && [
      h("small", driverCalled(session.driver_id) ?? "Guest"),
      h("span", kw(cable.power_kw)),
    ];
    return h("span", { class: tone }, text, driver);
  };
  return h(
    "a.tile",
    { key: charger.id, class: tileTone(charger), href: page.href("chargers", charger.id) },
    h("strong", chargerWithId(charger.id)),
    charger.cables.map(line),
    alarmLine(charger),
  );
}

function tile(page, charger) {
  const [, text] = STATES[charger.state];
  const used = charger.cables.filter((cable) => cable.session_id).length;
  return h(
    "a.tile",
    { key: charger.id, class: tileTone(charger), href: page.href("chargers", charger.id) },
    h("strong", charger.name ?? charger.id),
    charger.cables.length > 1 && h("small", `${used} of ${charger.cables.length}`),
    h("span", text, charger.state === "charging" && h("span", kw(powerOf(charger)))),
    alarmLine(charger),
  );
}

function refusals(items) {
  const columns = [
    ["Charger", (each) => [h("span.strong", each.charger_id), h("small", each.address)], "lead"],
    ["Reason", (each) => words(each.reason), "tight"],
    ["Last tried", (each) => when(each.last_at), "tight"],
    ["Tries", (each) => each.count, "figure"],
    ["What to do", (each) => each.detail, "why bare whole"],
  ];
  return h(
    ".scrolls",
    { tabindex: 0 },
    table(columns, items, (each) => each.charger_id),
  );
}
