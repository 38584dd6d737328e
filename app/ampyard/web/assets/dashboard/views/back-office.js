// Every charger's link to the back office, those in trouble first.

import { now } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { count, duration, ms, number, when } from "../../base/format.js";
import { alarmList, isOfTheBackOffice, sortedAlarms } from "../alarms.js";
import { badge, byName, card, empty, heading, loaded, shortened, sum, table } from "../parts.js";

/** A tone, a word and what it means, the gravest first. */
const STATES = {
  down: ["bad", "Down", "Ampyard is dialling."],
  rejected: ["bad", "Rejected", "The back office refuses this charger."],
  pending: ["warn", "Pending", "The back office has not yet accepted this charger."],
  up: ["good", "Up", "The back office is connected."],
  idle: ["idle", "Idle", "The charger is offline, and nothing is queued."],
};
const ORDER = Object.keys(STATES);

export const linkBadge = ({ state }) => badge(STATES[state][0], STATES[state][1]);
export const age = (at) => (at ? duration(now() - ms(at)) : "–");
const whole = (value) => number(value, 0);
const isFull = (link) => link.queued >= link.max_queued;

/** Sentences on whatever keeps the link's messages from the back office. */
export function explanation(link) {
  const sentences = [
    link.cause ? `${link.cause[0].toUpperCase()}${link.cause.slice(1)}.` : STATES[link.state][2],
    isFull(link) && "The queue is full.",
    link.dropped > 0 && `A full queue has left out ${count(link.dropped, "message")}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** A message that waits for a moment on a sound link is no trouble, and moves no row. */
function troubledFirst(a, b) {
  const needsAHand = (link) => link.set_aside > 0 || isFull(link);
  const isHeld = (link) => Boolean(link.cause) || now() - ms(link.oldest_at ?? now()) > 60_000;
  const rank = (link) => ORDER.indexOf(link.state) - (isHeld(link) ? 0.5 : 0);
  return needsAHand(b) - needsAHand(a) || rank(a) - rank(b) || byName(a.charger_id, b.charger_id);
}

export function backOffice(page) {
  const few = shortened(page, 25);
  let search = "";
  const oninput = ({ target }) => {
    search = target.value.toLowerCase();
    page.redraw();
  };

  function list(all) {
    const matches = (link) => `${link.charger_id} ${link.identity}`.toLowerCase().includes(search);
    const found = all.filter(matches).sort(troubledFirst);
    if (!found.length) return empty("No charger matches", "Search by either of its names.");
    return [table(columns(page), few.first(found), (link) => link.charger_id), few.more(found)];
  }

  function content({ items }) {
    if (!items.length) {
      return h(".card", empty("This site has no back office", "One is named in the site file."));
    }
    const alarms = sortedAlarms(page.things).filter(isOfTheBackOffice);
    const hosts = [...new Set(items.map((link) => link.host))];
    const where = hosts.length > 2 ? count(hosts.length, "host") : hosts.join(", ");
    return [
      card("Summary", h("small", where), summary(items)),
      alarms.length > 0 &&
        card("Alarms", null, h(".scrolls", { tabindex: 0 }, alarmList(page, alarms))),
      card("Links", h("small", "Those in trouble first"), list(items)),
    ];
  }

  return () => {
    const placeholder = "Find a charger";
    const input = h("input", { type: "search", placeholder, "aria-label": placeholder, oninput });
    return [heading("Back office", input), loaded(page.links, content)];
  };
}

function summary(links) {
  const figure = (name, value) => h("div", { key: name }, h("dt", name), h("dd", value));
  const tally = (state) => links.filter((link) => link.state === state).length;
  const waiting = links.filter((link) => link.oldest_at).map((link) => ms(link.oldest_at));
  return h(
    "dl.outcomes",
    figure("Up", `${whole(tally("up"))} of ${whole(links.length)}`),
    ORDER.filter((state) => state !== "up" && tally(state)).map((state) =>
      figure(STATES[state][1], whole(tally(state))),
    ),
    figure("Queued", whole(sum(links.map((link) => link.queued)))),
    waiting.length > 0 && figure("Oldest", age(Math.min(...waiting))),
    figure("Set aside", whole(sum(links.map((link) => link.set_aside)))),
  );
}

function columns(page) {
  const name = ({ charger_id, identity }) => [
    h("a.strong", { href: page.href("chargers", charger_id) }, charger_id),
    identity !== charger_id && h("small", `as ${identity}`),
  ];
  return [
    ["Charger", name, "lead"],
    ["Link", linkBadge, "tight bare"],
    ["Cause", explanation, "why bare whole"],
    ["Since", (link) => when(link.since), "tight"],
    ["Queued", (link) => whole(link.queued), "figure"],
    ["Oldest", (link) => age(link.oldest_at), "figure"],
    ["Set aside", ({ set_aside: n }) => (n ? badge("bad", whole(n)) : "0"), "figure"],
  ];
}
