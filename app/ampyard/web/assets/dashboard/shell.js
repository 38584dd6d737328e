// What surrounds every view: the site, the menu, the clock, and the state of the connection.

import { now } from "../base/clock.js";
import { notify } from "../base/dialogs.js";
import { h } from "../base/dom.js";
import { day, time, when, words } from "../base/format.js";
import { signOut } from "../base/sign-in.js";
import { otherSites } from "./other-sites.js";
import { brand, state } from "./parts.js";

const LINK = {
  live: ["good", "Live"],
  lost: ["bad", "Offline"],
  connecting: ["idle", "Connecting"],
};

export function shell(page, content) {
  const { site, status } = page;
  document.title = `${page.id ?? words(page.name)} · ${site.name ?? site.id} · Ampyard`;
  const skip = () => document.querySelector("main").focus();
  return [
    h("button.skip", { onclick: skip }, "Skip to content"),
    h(
      "header.top",
      h(".where", brand(), siteSwitch(page)),
      h(
        "nav",
        { "aria-label": "Views" },
        page.names.map((name) => tab(page, name)),
      ),
      h(
        ".who",
        state(...LINK[status]),
        h("time", { title: site.timezone }, h("span.wide", `${day(now())}, `), time(now())),
        h("span.wide.name", page.me.name),
        !page.mayChange && h("span.badge", "Read only"),
        h("button.quiet", { onclick: () => leave(page) }, "Sign out"),
      ),
    ),
    h(".link-lost", { role: "alert" }, status === "lost" && lost(page)),
    otherSites(page),
    h("main", { key: page.href(page.name, page.id), tabindex: -1, class: status }, content),
  ];
}

function tab(page, name) {
  if (name === "labels") return null;
  if (name === "back-office" && !page.links.value?.items.length) return null;
  const current = name === page.name ? "page" : null;
  return h("a", { key: name, href: page.href(name), "aria-current": current }, words(name));
}

function siteSwitch({ sites, site, name }) {
  if (sites.length === 1) return h("span.site", site.name ?? site.id);
  const onchange = ({ target }) => (location.hash = `/${encodeURIComponent(target.value)}/${name}`);
  const options = sites.map((each) => h("option", { value: each.id }, each.name ?? each.id));
  return h("select", { "aria-label": "Site", value: site.id, onchange }, options);
}

function lost({ things, site }) {
  const seen = things.site.get(site.id)?.now;
  const age = seen && ` The figures below are from ${when(seen)}.`;
  return h("p.banner.bad", "The connection to Ampyard is lost. Trying again…", age);
}

function leave(page) {
  signOut().then(
    () => page.leave(),
    (problem) => notify(problem.message),
  );
}
