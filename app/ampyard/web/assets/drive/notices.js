// What the driver has been told: the unread notices above each screen, and a list of them all.

import { api, path } from "../base/api.js";
import { notify } from "../base/dialogs.js";
import { h, svg } from "../base/dom.js";
import { when } from "../base/format.js";
import { capital, empty } from "./parts.js";
import { loadPush, pushCard } from "./push.js";
import { enter, state } from "./state.js";

const MOST_ON_TOP = 2;
const BELL = "M6 17V11a6 6 0 0 1 12 0v6l2 2H4zM10 22h4";
const TONES = { full: "good", moved: "info", short: "warn", idle: "warn", lapsed: "warn" };
/** The home screen says these itself, with today's figures. */
const ON_HOME_SCREEN = ["short", "idle", "moved", "at_risk", "lapsed"];

let [notices, fault, latest] = [null, null, 0];
const unread = () => notices?.filter((notice) => !notice.read_at) ?? [];

export async function loadNotices() {
  const turn = ++latest;
  try {
    const { items } = await api.get("/notices");
    if (turn === latest) [notices, fault] = [items, null];
  } catch (problem) {
    if (turn === latest) fault = problem.message;
  }
  state.redraw();
}

export function bell() {
  const count = unread().length;
  return h(
    "a.bell",
    { href: "#notices", "aria-label": count ? `Notices, ${count} unread` : "Notices" },
    svg("svg", { viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: BELL })),
    count > 0 && h("span", count),
  );
}

/** The unread notices that still hold, for the top of the screen with this name. */
export function news(screenName) {
  const isSaid = ({ kind }) => screenName === "charging" && ON_HOME_SCREEN.includes(kind);
  const due = screenName === "notices" ? [] : unread().filter((n) => holds(n) && !isSaid(n));
  return h(".news", { "aria-live": "polite" }, due.slice(0, MOST_ON_TOP).map(card));
}

export function noticesScreen() {
  loadPush();
  loadNotices();
  const view = () => [
    pushCard(),
    fault && h("p.note.bad", { role: "alert" }, fault),
    unread().length > 1 && h("button", { onclick: () => markRead(unread()) }, "Mark all as read"),
    notices?.map(card),
    notices?.length === 0 &&
      empty(
        "No notices",
        "You are told when your car is full, will fall short, stops or is about to pay an idle " +
          "fee, and when a reservation changes.",
      ),
  ];
  return { title: "Notices", view, reconnected: loadPush };
}

/** Tells whether what a notice says is still so. An ending stays true. */
function holds(notice) {
  const { things } = state.stream;
  const session = things.session.get(notice.session_id);
  const reservation = things.reservation.get(notice.reservation_id);
  const isLatest = notice === notices.find((each) => sameTopic(each, notice));
  const still = {
    full: session?.reason_code === "full",
    short: session?.falls_short,
    idle: session?.idle,
    stopped: session ? !(session.power_kw > 0) : !things.session.size,
    moved: reservation?.notice && notice.text.startsWith(reservation.notice),
    at_risk: reservation?.at_risk,
  };
  return isLatest && (!Object.hasOwn(still, notice.kind) || Boolean(still[notice.kind]));
}

function sameTopic(one, other) {
  return ["kind", "session_id", "reservation_id"].every((key) => one[key] === other[key]);
}

function card(notice) {
  enter(notice.site_id);
  const { id, kind, title, text, created_at, read_at } = notice;
  const isCurrent = holds(notice);
  const button = { "aria-label": `Got it: ${title}`, onclick: () => markRead([notice]) };
  return h(
    "article.note.told",
    { key: id, class: isCurrent && !read_at ? (TONES[kind] ?? "bad") : "idle" },
    h("strong", title),
    h("p", text),
    h(
      "footer",
      h("small", capital(when(created_at)), !isCurrent && ". This has since changed."),
      !read_at && h("button", button, "Got it"),
    ),
  );
}

async function markRead(some) {
  try {
    for (const { id } of some) await api.post(path`/notices/${id}/read`);
    document.querySelector("h1").focus({ preventScroll: true }); // its button is about to go
  } catch (problem) {
    notify(problem.message);
  }
  await loadNotices();
}
