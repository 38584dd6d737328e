// The signed-in page: follows the address to a site and a view, and redraws as things change.

import { api, path, query } from "../base/api.js";
import { h, render } from "../base/dom.js";
import { useSite } from "../base/format.js";
import { useNames } from "../base/names.js";
import { openStream } from "../base/stream.js";
import { doubtDriverNames, watchDriverNames } from "./driver-names.js";
import { pollAlarms } from "./other-sites.js";
import { overview } from "./overview/overview.js";
import { poll } from "./poll.js";
import { shell } from "./shell.js";
import { access } from "./views/access.js";
import { backOffice } from "./views/back-office.js";
import { charger } from "./views/charger.js";
import { chargers } from "./views/chargers.js";
import { drivers } from "./views/drivers.js";
import { labels } from "./views/labels.js";
import { reservations } from "./views/reservations.js";
import { sessions } from "./views/sessions.js";
import { statements } from "./views/statements.js";

const REDRAW_MS = 500;
const CLOCK_MS = 5_000;
const VIEWS = {
  overview,
  chargers,
  "back-office": backOffice,
  reservations,
  sessions,
  statements,
  drivers,
  access,
  labels,
};

/**
 * A view is a function of `page` that returns a function that draws it. Addresses are
 * `#/SITE/VIEW` and `#/SITE/VIEW/ID`, and any further parts are `page.rest`. A query such as
 * `?search=ann` is `page.filters`. Returns the function that closes the dashboard.
 */
export function openDashboard({ root, me, sites, leave }) {
  const names = Object.keys(VIEWS).filter((name) => name !== "access" || me.role === "operator");
  useNames(sites);
  watchDriverNames(redraw);
  let stream, draw, pending;
  let polls = [];
  let endings = [];
  const page = {
    me,
    sites,
    names,
    leave,
    redraw,
    mayChange: me.role === "operator",
    get things() {
      return stream.things;
    },
    get status() {
      return stream.status;
    },
    href: (...parts) => `#/${[page.site.id, ...parts].map(encodeURIComponent).join("/")}`,
    /** Reads a route now and then, for as long as the view is open. */
    poll(route, seconds) {
      polls.push(poll(() => api.get(route()), seconds, redraw));
      return polls.at(-1);
    },
    reload: () => Promise.all(polls.map((each) => each.reload())),
    onLeave: (ending) => endings.push(ending),
    /** Changes `page.filters`, and the address with them, without opening the view anew. */
    setFilters(changes) {
      Object.assign(page.filters, changes);
      history.replaceState(null, "", (location.hash.split("?")[0] || "#") + query(page.filters));
    },
  };

  function follow() {
    const [, route, filters] = /^([^?]*)(.*)/.exec(location.hash);
    const [siteId, name, id, ...rest] = route.split("/").slice(1).map(decoded);
    page.filters = Object.fromEntries(new URLSearchParams(filters));
    const site = sites.find((each) => each.id === siteId) ?? sites[0];
    const knownLinks = site === page.site ? page.links.value : null;
    if (site !== page.site) {
      stream?.close();
      stream = openStream({ site: site.id, onChange, onSignedOut: api.onSignedOut });
      useSite(site);
    }
    if (page.name === "drivers") doubtDriverNames();
    leaveView();
    Object.assign(page, { site, name: names.includes(name) ? name : "overview", id, rest });
    const view = page.name === "chargers" && id ? charger : VIEWS[page.name];
    // Every view reads the links, since the menu offers a back office only where there is one.
    const seconds = view === charger || view === backOffice ? 5 : 120;
    page.links = page.poll(() => path`/sites/${site.id}/back-office`, seconds);
    page.links.value = knownLinks;
    draw = view(page);
    redraw();
  }

  function redraw() {
    clearTimeout(pending);
    pending = null;
    const waiting = h("p.empty", "Connecting…");
    render(root, shell(page, stream.things.site.size ? draw() : waiting));
  }

  function onChange({ type }) {
    if (type === "ready") {
      polls.filter((each) => each.problem).forEach((each) => each.reload());
      redraw();
    } else pending ??= setTimeout(redraw, REDRAW_MS);
  }

  function onAddress() {
    const choosingSite = document.activeElement.matches("header select");
    follow();
    scrollTo(0, 0);
    if (!choosingSite) root.querySelector("main").focus({ preventScroll: true });
  }

  function leaveView() {
    polls.forEach((each) => each.stop());
    endings.forEach((ending) => ending());
    [polls, endings] = [[], []];
  }

  page.siteAlarms = pollAlarms(page);
  const ticking = setInterval(redraw, CLOCK_MS);
  addEventListener("hashchange", onAddress);
  follow();
  return () => {
    removeEventListener("hashchange", onAddress);
    page.siteAlarms.stop();
    watchDriverNames(null);
    clearInterval(ticking);
    clearTimeout(pending);
    stream.close();
    leaveView();
  };
}

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
