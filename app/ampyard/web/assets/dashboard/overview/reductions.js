// The record of reductions: the latest caps that were in force, and the files that hold them all.

import { api, path } from "../../base/api.js";
import { ask, notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { kw, kwh, when } from "../../base/format.js";
import { fileLink } from "../../base/statements.js";

const SHOWN = 5;

export const scopeOf = (cap) => (cap.scope === "chargers" ? "for the chargers " : "");

export function sourceOf({ source, set_by }) {
  if (source !== "relay") return `Set by ${set_by}${source === "grid" ? " (grid operator)" : ""}`;
  if (set_by === "start-up") return "Set at a start, until the relay is first read";
  return set_by === "contact" ? "Set by the relay" : "Set while the relay has no signal";
}

export async function showReductions(site) {
  const route = path`/sites/${site.id}`;
  const reply = await api.get(`${route}/reductions?limit=${SHOWN}`).catch((p) => notify(p.message));
  if (!reply) return;
  const files = (name, title) =>
    h(
      ".buttons",
      fileLink(route, `${name}.csv`, `${title} CSV`),
      fileLink(route, `${name}.xlsx`, `${title} xlsx`),
    );
  ask({
    title: `Reductions at ${site.name ?? site.id}`,
    body: reply.items.length
      ? [
          h("ul.caps", reply.items.map(row)),
          h("p.muted", "The files hold every reduction of the last two years."),
          files("reductions", "Reductions"),
          files("reductions/power", "Power by minute"),
        ]
      : h("p.muted", "No cap has been in force yet."),
  });
}

function row(each) {
  const span = `${when(each.start)} ${each.end ? `to ${when(each.end)}` : "and still in force"}`;
  const drawn = each.chargers_kwh == null ? "" : ` The chargers drew ${kwh(each.chargers_kwh)}.`;
  return h(
    "li",
    h(
      "span",
      h("strong", kw(each.max_kw)),
      ` ${scopeOf(each)}from ${span}`,
      h("small", `${sourceOf(each)}.${drawn}`),
    ),
  );
}
