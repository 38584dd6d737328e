// Each circuit's load against its limit, by phase.

import { h } from "../../base/dom.js";
import { number } from "../../base/format.js";
import { badge, bar } from "../parts.js";
import { capInForce } from "./caps.js";

/** Meters and chargers read a little differently, and a full circuit is no overload. */
const TOLERANCE = 1.02;

export const exceeds = (measured, limit) => measured > limit * TOLERANCE;
const isOver = (row) => exceeds(row.measured, row.limit);

/** In the site file's order, but for those that are over their limit. */
export function circuitsOf({ limits }) {
  return [...new Set(limits.map((row) => row.circuit_id))]
    .map((id) => ({ id, rows: limits.filter((row) => row.circuit_id === id) }))
    .map((circuit) => ({ ...circuit, over: circuit.rows.some(isOver) }))
    .sort((a, b) => b.over - a.over);
}

/** The row that the whole site's power is read from, here and in the headline. */
export const gridRow = ({ limits, grid_circuit_id }) =>
  limits.find((row) => row.circuit_id === grid_circuit_id && row.quantity === "kW");

export const siteLimit = (site) => capInForce(site)?.max_kw ?? site.connection_kw;

export function circuitList(circuits, site, alarms) {
  const grid = gridRow(site);
  const isStale = (id) => alarms.some((each) => each.kind === "meter_stale" && each.subject === id);
  const note = ({ id, rows, over }) => {
    if (over) return badge("bad", "Over its limit");
    if (isStale(id)) return badge("warn", "Meter stale: chargers only");
    const notes = [rows.includes(grid) && capInForce(site) && "Capped", rows[0].metered && "Metered"];
    return h("small", notes.filter(Boolean).join(" · "));
  };
  const item = (circuit) =>
    h(
      "li",
      { key: circuit.id },
      h("h3", circuit.id, note(circuit)),
      circuit.rows.map((row) => gauge(row === grid ? { ...row, limit: siteLimit(site) } : row)),
    );
  return h("ul.circuits", circuits.map(item));
}

function gauge(row) {
  const [name, unit] = row.quantity === "kW" ? ["All", "kW"] : [row.quantity, "A"];
  const figure = (value) => (unit === "kW" ? number(value) : number(value, 0));
  const [allowed, room] = [row.committed, row.available].map((each) => `${number(each)} ${unit}`);
  return h(
    ".gauge",
    { title: `The chargers are allowed ${allowed} of the ${room} that is left for them.` },
    h("small", name),
    bar(row.measured / row.limit, isOver(row) ? "bad" : null),
    h("span", figure(row.measured), h("span.muted", ` / ${figure(row.limit)} ${unit}`)),
  );
}
