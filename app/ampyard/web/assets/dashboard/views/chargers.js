// Every charger as a tile, by circuit, and those that tried to connect and were refused.

import { h } from "../../base/dom.js";
import { count, kw, when, words } from "../../base/format.js";
import { chargerWithId } from "../../base/names.js";
import { byName, card, empty, heading, loaded, select, sum, table } from "../parts.js";

const STATES = {
  charging: ["good", "Charging"],
  faulted: ["bad", "Faulted"],
  offline: ["warn", "Offline"],
  unavailable: ["warn", "Out of service"],
  occupied: ["info", "Plugged in"],
  reserved: ["info", "Reserved"],
  available: ["idle", "Free"],
  unknown: ["idle", "Unknown"],
};
const MOST_IN_DETAIL = 60;
const GRAVEST_FIRST = ["offline", "faulted", "charging", "occupied", "reserved", "available"];

function cableState(charger, { status }) {
  if (!charger.online) return "offline";
  return status === "paused" || status === "car_idle" ? "occupied" : (status ?? "unknown");
}

function chargerState(charger) {
  const states = charger.cables.map((cable) => cableState(charger, cable));
  return GRAVEST_FIRST.find((each) => states.includes(each)) ?? states[0];
}

/** A tone and a word. */
export const cableStanding = (charger, cable) => STATES[cableState(charger, cable)];

export function chargers(page) {
  const refused = page.poll(() => "/refused-chargers", 5);
  const filter = { search: "", state: "" };
  const oninput = ({ target }) => {
    filter[target.name] = target.value;
    page.redraw();
  };

  return () => {
    const all = [...page.things.charger.values()].sort((a, b) => byName(a.id, b.id));
    const tally = (name) => all.filter((each) => chargerState(each) === name).length;
    const states = Object.entries(STATES)
      .filter(([name]) => tally(name) || name === filter.state)
      .map(([name, [, text]]) => [name, `${text} (${tally(name)})`]);
    const found = all.filter(
      (each) =>
        chargerWithId(each.id).toLowerCase().includes(filter.search.toLowerCase()) &&
        (!filter.state || chargerState(each) === filter.state),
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
        h("input", { ...search, "aria-label": search.placeholder }),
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

const powerOf = (charger) => sum(charger.cables.map((cable) => cable.power_kw));

function circuit(page, id, members) {
  const total = `${count(members.length, "charger")} · ${kw(sum(members.map(powerOf)))}`;
  const roomy = page.things.charger.size <= MOST_IN_DETAIL;
  const tiles = members.map((charger) => (roomy ? detailedTile : tile)(page, charger));
  return card(`Circuit ${id}`, h("small", total), h(".tiles", { class: roomy && "roomy" }, tiles));
}

function detailedTile(page, charger) {
  const line = (cable) => {
    const [tone, text] = cableStanding(charger, cable);
    const session = page.things.session.get(cable.session_id);
    const driver = session && [
      h("small", session.driver_id ?? "Guest"),
      h("span", kw(cable.power_kw)),
    ];
    return h("span", { class: tone }, text, driver);
  };
  const [tone] = STATES[chargerState(charger)];
  const props = { key: charger.id, class: tone, href: page.href("chargers", charger.id) };
  return h("a.tile", props, h("strong", chargerWithId(charger.id)), charger.cables.map(line));
}

function tile(page, charger) {
  const state = chargerState(charger);
  const [tone, text] = STATES[state];
  const used = charger.cables.filter((cable) => cable.session_id).length;
  return h(
    "a.tile",
    { key: charger.id, class: tone, href: page.href("chargers", charger.id) },
    h("strong", charger.name ?? charger.id),
    charger.cables.length > 1 && h("small", `${used} of ${charger.cables.length}`),
    h("span", text, state === "charging" && h("span", kw(powerOf(charger)))),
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
