// One charger: its cables, what can be done with it, and what it has lately said.

import { path } from "../../base/api.js";
import { h } from "../../base/dom.js";
import { amps, kw, when, words } from "../../base/format.js";
import { chargerWithId } from "../../base/names.js";
import { alarmList, sortedAlarms } from "../alarms.js";
import { carOf, leaves, progress, why } from "../cars.js";
import { driverCalled } from "../driver-names.js";
import { badge, card, empty, facts, heading, loaded, shortened, table } from "../parts.js";
import { cableButtons, chargerButtons, clearProfileButton, ocppUrl } from "./charger-actions.js";
import { linkCard, setAside } from "./charger-link.js";
import { cableStanding } from "./chargers.js";

const PEERS = { charger: "charger", back_office: "back office" };

export function charger(page) {
  const messages = page.poll(() => path`/chargers/${page.id}/messages`, 3);
  const actions = page.poll(() => path`/chargers/${page.id}/actions?limit=8`, 15);
  const few = shortened(page, 14);
  const setAsideCard = setAside(page);
  let shown;

  function traffic(items, link) {
    if (!items.length) return empty("Nothing yet", "Messages show here once the charger connects.");
    const twoLegs = Boolean(link) || items.some((each) => each.leg === "back_office");
    const rows = few.first(items).map((each) => message(each, twoLegs, page.redraw));
    return [h("ul.messages", { class: twoLegs && "two-legs" }, rows), few.more(items)];
  }

  return () => {
    const found = page.things.charger.get(page.id);
    const back = h("a", { href: page.href("chargers") }, "All chargers");
    if (!found) return empty(`This site has no charger ${page.id}`, back);
    const alarms = sortedAlarms(page.things).filter((alarm) => alarm.subject === found.id);
    // The list holds still while it is being read, or it would slide away from its reader.
    const reading = document.querySelector(".messages [open], .messages :focus-visible");
    if (!reading) shown = messages.value?.items;
    const link = page.links.value?.items.find((each) => each.charger_id === found.id);
    const presence = found.online ? badge("good", "Online") : badge("warn", "Offline");
    return [
      heading([chargerWithId(found.id), presence], page.mayChange && chargerButtons(page, found, link)),
      h(
        ".columns",
        h(
          ".stack",
          found.cables.map((each) => cable(page, found, each)),
          link && setAsideCard(link),
          card(
            "OCPP messages",
            h("small", reading ? "Paused while you read" : "Newest first"),
            loaded(messages, () => traffic(shown, link)),
          ),
        ),
        h(
          ".stack",
          alarms.length > 0 && card("Alarms", null, alarmList(page, alarms)),
          link && linkCard(link),
          card(
            "Details",
            h("a", { href: page.href("sessions", found.id) }, "Sessions"),
            details(found),
          ),
          found.foreign_profiles.length > 0 &&
            card("Profiles that others installed", null, foreign(page, found)),
          actions.value?.items.length > 0 && card("Recent actions", null, log(actions.value.items)),
        ),
      ),
    ];
  };
}

function cable(page, charger, each) {
  const session = page.things.session.get(each.session_id);
  const car = session && carOf(session, page.things);
  const standing = car ? [car.tone, car.label] : cableStanding(page, charger, each);
  const figure = (name, value) => h("div", h("dt", name), h("dd", value));
  return h(
    "section.card.cable",
    { key: each.cable, "aria-label": `Cable ${each.cable}` },
    h(
      "header",
      h("h2", `Cable ${each.cable}`, each.name && ` · ${each.name}`, badge(...standing)),
      page.mayChange && charger.online && h(".buttons", cableButtons(page, charger, each, session)),
    ),
    car && [
      h("p", why(car)),
      h(
        "dl.figures",
        figure("Driver", driverCalled(session.driver_id) ?? "Guest"),
        figure("Power", kw(session.power_kw)),
        figure("Setpoint", amps(session.setpoint_a)),
        figure("Energy", progress(car)),
        figure("Plugged in", when(session.started_at)),
        figure("Leaves", leaves(car)),
      ),
    ],
  );
}

function details(charger) {
  const { vendor, model, serial, firmware, ocpp, phases, clock_offset_s } = charger;
  return facts(
    ["Circuit", charger.circuit_id],
    [
      "Rating",
      charger.dc ? `${kw(charger.max_kw)} DC` : `${amps(charger.max_a)} on ${phases.join(", ")}`,
    ],
    charger.one_at_a_time && ["Cables", "One at a time"],
    ["Fallback", amps(charger.cables[0].fallback_a)],
    vendor && ["Make", `${vendor} ${model ?? ""}`],
    serial && ["Serial", serial],
    firmware && ["Firmware", firmware],
    ocpp && ["OCPP", ocpp],
    clock_offset_s !== 0 && ["Clock off by", `${clock_offset_s} s`],
    ["Address", h("code", ocppUrl(charger))],
  );
}

function foreign(page, charger) {
  const what = ({ purpose, id, stack_level, cable }) => [
    id === null ? `${words(purpose)} limit` : `${words(purpose)} profile ${id}`,
    id !== null && h("small", `Level ${stack_level}, ${cable ? `cable ${cable}` : "all cables"}`),
  ];
  const mayClear = page.mayChange && charger.online;
  const columns = [
    ["Profile", what, "lead"],
    ["Limit", (each) => amps(each.limit_a), "figure bare"],
    ["", (each) => mayClear && each.id !== null && clearProfileButton(page, charger, each), "bare"],
  ];
  return table(columns, charger.foreign_profiles, (each) => `${each.cable} ${each.id}`);
}

function log(items) {
  const what = (each) => [
    words(each.action),
    h("small", `${each.asked_by}, ${when(each.asked_at)}`),
  ];
  const columns = [
    ["Action", what, "lead"],
    ["Answer", (each) => each.status, "figure bare"],
  ];
  return table(columns, items, (each) => each.id);
}

function message({ at, leg, direction, kind, message_id, action, payload }, twoLegs, ontoggle) {
  const [arrow, way] = direction === "in" ? ["←", "In"] : ["→", "Out"];
  const peer = `${direction === "in" ? "From" : "To"} ${PEERS[leg]}`;
  const failed = kind === "error" || kind === "unreadable";
  return h(
    "li",
    { key: `${at} ${leg} ${direction} ${message_id}`, class: leg === "back_office" && "upstream" },
    h(
      "details",
      { ontoggle },
      h(
        "summary",
        h("small", at.slice(11, 19)),
        h("small.way", twoLegs ? peer : `${arrow} ${way}`),
        h(
          "span",
          action,
          " ",
          failed ? badge("bad", words(kind)) : kind === "result" && h("small", "reply"),
        ),
        h("code", JSON.stringify(payload)),
      ),
      h("pre", JSON.stringify(payload, null, 2)),
    ),
  );
}
