// The driver's page: signs in, follows the stream, and shows the screen that the address names.

import { api, path } from "../base/api.js";
import { MINUTE } from "../base/clock.js";
import { ask } from "../base/dialogs.js";
import { h, render, svg } from "../base/dom.js";
import { useNames } from "../base/names.js";
import { when } from "../base/format.js";
import { signOut, whoIsHere } from "../base/sign-in.js";
import { openStream } from "../base/stream.js";
import { bookScreen } from "./book.js";
import { cablesScreen } from "./cables.js";
import { changeScreen, leavingScreen } from "./change.js";
import { chargingScreen } from "./charging.js";
import { bell, loadNotices, news, noticesScreen } from "./notices.js";
import { loadPast, past } from "./past.js";
import { postsPrices, pricesScreen } from "./prices.js";
import { registerWorker } from "./push.js";
import { costsAnything, hasLimits, loadRates } from "./rate.js";
import { receiptsScreen } from "./receipts.js";
import { startScreen } from "./start.js";
import { isLive, reservations, sessions, state } from "./state.js";
import { statementScreen, statementsScreen } from "./statements.js";
import { welcome } from "./welcome.js";

/** Each makes `{ title, view(), reconnected?(), isOver?() }`, or null if its subject has ended. */
const SCREENS = new Map([
  ["charging", chargingScreen],
  ["cables", cablesScreen],
  ["start", startScreen],
  ["book", bookScreen],
  ["prices", pricesScreen],
  ["receipts", receiptsScreen],
  ["statements", (id) => (id ? statementScreen(id) : statementsScreen())],
  ["notices", noticesScreen],
  ["change", changeScreen],
  ["leaving", leavingScreen],
]);
const TABS = [
  ["charging", "Charging", "M13 2 4.5 13.5H11L10 22l9-12h-6.5z"],
  ["cables", "Cables", "M9 2v5m6-5v5M6 7h12v4a6 6 0 0 1-12 0zM12 17v5"],
  ["book", "Book", "M4 5h16v16H4zM8 3v4m8-4v4M12 10.5v6m-3-3h6"],
  ["prices", "Prices", "M3 3h9l9 9-9 9-9-9zM8 8h.01"],
  ["receipts", "Receipts", "M5 3h14v18l-3.5-2-3.5 2-3.5-2L5 21zM9 8h6m-6 4h6"],
  ["statements", "Statements", "M5 3h10l4 4v14H5zM9 11h6m-6 3h6m-3 3h3"],
];

const root = document.getElementById("page");
let screen, tab;

async function start() {
  try {
    state.me = await whoIsHere();
    if (!state.me) return showWelcome();
    await loadSites();
    await loadRates(); // they decide which tabs there are, and a tab must not move under a finger
  } catch (problem) {
    return showWelcome(problem);
  }
  api.onSignedOut = signedOut;
  state.stream = openStream({ onChange, onSignedOut: signedOut });
  state.redraw();
}

async function loadSites() {
  const [{ items }, driver] = await Promise.all([
    api.get("/sites"),
    api.get(path`/drivers/${state.me.name}`),
  ]);
  state.sites = new Map(items.map((site) => [site.id, site]));
  state.ownName = driver.name;
  state.hasTag = driver.tags.length > 0;
  useNames(items);
}

function onChange({ type, data }) {
  const hasEnded = data?.ended_at || (data?.outcome && data.status !== "active");
  if (type === "ready" || hasEnded) loadPast();
  if (type === "ready" || type === "daily_prices") loadRates();
  if (type === "ready" || type === "notice") loadNotices();
  if (screen?.isOver?.()) return location.replace("#charging");
  if (type === "ready" && !screen) return navigate();
  if (type === "ready") {
    loadSites().then(state.redraw, () => {}); // a restart may have brought a new site
    screen.reconnected?.();
  }
  state.redraw();
}

function navigate() {
  if (location.hash.includes("invitation=")) return location.reload();
  if (!state.me || (!screen && state.stream?.status !== "live")) return;
  const usual = sessions().length || reservations().length ? "charging" : "book";
  const [asked, id] = location.hash.slice(1).split("/");
  const name = SCREENS.has(asked) ? asked : usual;
  const first = !screen;
  screen = SCREENS.get(name)(id) ?? chargingScreen();
  tab = name === "notices" || TABS.some(([each]) => each === name) ? name : "charging";
  document.title = `${screen.title} · Ampyard`;
  state.redraw();
  scrollTo(0, 0);
  if (!first) root.querySelector("h1").focus();
}

state.redraw = () => {
  if (!state.me || !state.stream) return;
  const lost = state.stream.status === "lost";
  const since = state.stream.heardAt && ` What you see is from ${when(state.stream.heardAt)}.`;
  root.classList.toggle("stale", !isLive());
  render(
    root,
    h(
      ".link",
      { role: "status" },
      lost && h(".banner.warn", "Reconnecting.", since),
    ),
    h(
      "header",
      h("h1", { tabindex: -1 }, screen?.title ?? "Ampyard"),
      bell(),
      h(
        "button.quiet.who",
        { onclick: leave, "aria-label": `Sign out ${state.ownName ?? state.me.name}` },
        h("span", state.ownName ? `Hello, ${state.ownName}` : state.me.name),
      ),
    ),
    screen && news(tab),
    h("main", { key: screen?.title }, screen?.view() ?? h("p.empty", "Connecting…")),
    h("nav", TABS.filter(isUsed).map(tabLink)),
  );
};

function isUsed([name]) {
  const rates = [...state.rates.values()];
  const pays = rates.some(costsAnything);
  if (name === "statements") return pays || past.sessions?.some((each) => each.receipt?.price > 0);
  return name !== "prices" || pays || rates.some(hasLimits) || postsPrices();
}

function tabLink([name, label, d]) {
  const icon = svg("svg", { viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d }));
  const text = name === "prices" && !postsPrices() ? "Rate" : label;
  return h("a", { href: `#${name}`, "aria-current": name === tab ? "page" : null }, icon, text);
}

function leave() {
  ask({
    title: "Sign out?",
    body: h("p", "Your reservations stay. You will need a new link or your token to come back."),
    verb: "Sign out",
    danger: true,
    submit: () => signOut().then(signedOut),
  });
}

/** A fresh page keeps nothing of this driver for the next one. */
function signedOut() {
  location.replace(location.pathname);
}

function showWelcome(problem) {
  state.me = null;
  render(root, welcome(problem, start));
}

addEventListener("hashchange", navigate);
setInterval(state.redraw, MINUTE / 2);
registerWorker();
start();
