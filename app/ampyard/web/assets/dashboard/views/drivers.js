// Drivers and their tags, and the unknown tags that were lately presented.

import { path, query } from "../../base/api.js";
import { now } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { ms, when } from "../../base/format.js";
import { chargerCalled } from "../../base/names.js";
import { button, card, empty, heading, loaded, quiet, table } from "../parts.js";
import {
  addDriver,
  addTag,
  assignTag,
  editDriver,
  editTag,
  exportOrErase,
  inviteDriver,
} from "./driver-dialogs.js";
import { exportDrivers, importDrivers } from "./driver-files.js";
import { pager } from "./pager.js";

export function drivers(page) {
  const search = () => page.filters.search?.trim();
  const unknown = page.poll(() => path`/sites/${page.site.id}/unknown-tags`, 3);
  const pages = pager(page, () => `/drivers${query({ search: search(), limit: 50 })}`, 30);
  const oninput = ({ target }) => {
    page.setFilters({ search: target.value });
    pages.restart();
  };
  const nobody = () =>
    search()
      ? empty("No driver matches", "Search by a part of an id, a name or a tag.")
      : empty("No drivers yet", "Present a tag at any charger, and it shows here to be assigned.");

  return () => [
    heading(
      "Drivers",
      h("input", {
        type: "search",
        placeholder: "Find a driver",
        "aria-label": "Find a driver",
        value: page.filters.search,
        oninput,
      }),
      page.mayChange && button("Import", () => importDrivers(page)),
      page.mayChange && button("Export", exportDrivers),
      page.mayChange && button("Add driver", () => addDriver(page), { class: "primary" }),
    ),
    unknown.value?.items.length > 0 &&
      card(
        "Unknown tags",
        h("small", "Lately presented at a charger"),
        strangers(page, unknown.value.items),
      ),
    h(
      "section.card",
      { key: "drivers", "aria-label": "Drivers" },
      loaded(pages.reply, ({ items }) => (items.length ? known(page, items) : nobody())),
      pages.buttons("Previous", "Next"),
    ),
  ];
}

function strangers(page, items) {
  const assign = ({ tag }) =>
    button("Assign", () => assignTag(page, tag), { "aria-label": `Assign ${tag}` });
  const columns = [
    ["Tag", (each) => h("code", each.tag), "lead"],
    ["Charger", (each) => chargerCalled(each.charger_id)],
    ["Last seen", (each) => when(each.last_at), "tight"],
    ["Times", (each) => each.count, "figure"],
    page.mayChange && ["", assign, "tools"],
  ];
  return h(
    ".scrolls",
    { tabindex: 0 },
    table(columns, items, (each) => each.tag),
  );
}

function known(page, items) {
  const tool = (text, open, driver) =>
    quiet(text, () => open(page, driver), { "aria-label": `${text}: ${driver.id}` });
  const tools = (driver) => [
    tool("Add tag", addTag, driver),
    tool("Edit", editDriver, driver),
    tool("Invite", inviteDriver, driver),
    tool("Data", exportOrErase, driver),
  ];
  const tags = (driver) =>
    h(
      ".chips",
      driver.tags.map((tag) => chip(page, driver, tag)),
    );
  const columns = [
    ["Driver", ({ id, name }) => [h("span.strong", name ?? id), name && h("small", id)], "lead"],
    items.some(({ group }) => group) && ["Group", ({ group }) => group, "bare"],
    [
      "Priority",
      ({ priority }) => (priority === 1 ? h("span.muted", "Normal") : `× ${priority}`),
      "bare",
    ],
    ["Tags", (driver) => (driver.tags.length ? tags(driver) : h("span.muted", "No tag")), "bare"],
    page.mayChange && ["", tools, "tools"],
  ];
  return table(columns, items, (driver) => driver.id);
}

function chip(page, driver, tag) {
  const expired = tag.expires_at && ms(tag.expires_at) < now();
  const note = (tag.blocked && "blocked") || (expired && "expired");
  const content = [h("code", tag.tag), note && h("span.fault", note)];
  if (!page.mayChange) return h("span.chip", content);
  return h("button.chip", { key: tag.tag, onclick: () => editTag(page, driver, tag) }, content);
}
