// What is painted over the power chart: the present, the month's peak, and the tariff's periods.

import { now } from "../../base/clock.js";
import { kw, money } from "../../base/format.js";
import { runs } from "./day.js";

export function token(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function annotate(plot, slots, site) {
  if (!plot.data[0]?.length) return;
  const { ctx } = plot;
  const ratio = uPlot.pxRatio;
  const [left, top, width, height] = ["left", "top", "width", "height"].map(
    (side) => plot.bbox[side] / ratio,
  );
  const frame = {
    ctx,
    x: (at) => left + plot.valToPos(at, "x"),
    y: (value) => top + plot.valToPos(value, "y"),
    ...{ left, top, right: left + width, bottom: top + height },
  };
  ctx.save();
  ctx.scale(ratio, ratio);
  Object.assign(ctx, { font: "500 11px Inter, sans-serif", textBaseline: "middle", lineWidth: 1 });
  if (!site.isPast) markPresent(frame);
  if (frame.y(0) - frame.y(site.peak_kw) > 12) markPeak(frame, site);
  markTariff(frame, slots);
  markDemandWindows(frame, slots);
  ctx.restore();
}

/** What lies ahead is only a plan, so it is veiled. */
function markPresent({ ctx, x, top, right, bottom }) {
  const at = Math.round(x(now())) + 0.5;
  ctx.fillStyle = token("veil");
  ctx.fillRect(at, top, right - at, bottom - top);
  line(ctx, [at, top], [at, bottom], []);
  write(ctx, "Now", at - 5, top + 6, "right");
  write(ctx, "Plan", at + 6, top + 6, "left");
}

function markPeak({ ctx, y, left, right }, { peak_kw, connection_kw }) {
  const at = Math.round(y(peak_kw)) + 0.5;
  line(ctx, [left, at], [right, at], [2, 3]);
  const crowded = at - y(connection_kw) < 20;
  write(ctx, `Month’s peak ${kw(peak_kw)}`, right - 2, at + (crowded ? 10 : -9), "right");
}

/** The hours in which a peak costs more than at others. */
function markDemandWindows({ ctx, x, bottom }, slots) {
  const periods = runs(slots, "demand_per_kw").filter(({ value }) => value != null);
  const least = Math.min(...periods.map(({ value }) => value));
  for (const { start, end, value } of periods.filter((each) => each.value > least)) {
    const [room, text] = [x(end) - x(start) - 1, `${money(value)} per peak kW`];
    ctx.fillStyle = token("info");
    ctx.fillRect(x(start), bottom + 6, room, 2);
    if (ctx.measureText(text).width < room)
      write(ctx, text, x(start) + room / 2, bottom - 4, "center", "text");
  }
}

/** A strip under the chart, darker where energy is dearer, with the price wherever it fits. */
function markTariff({ ctx, x, left, bottom }, slots) {
  const periods = runs(slots, "per_kwh").filter(({ value }) => value != null);
  const prices = periods.map(({ value }) => value);
  const [least, most] = [Math.min(...prices), Math.max(...prices)];
  write(ctx, "per kWh", left - 6, bottom + 18, "right");
  for (const { start, end, value } of periods) {
    const [room, text] = [x(end) - x(start) - 1, money(value)];
    ctx.globalAlpha = 0.1 + (0.3 * (value - least)) / (most - least || 1);
    ctx.fillStyle = token("info");
    ctx.fillRect(x(start), bottom + 8, room, 19);
    ctx.globalAlpha = 1;
    if (ctx.measureText(text).width + 4 > room) continue;
    write(ctx, text, x(start) + room / 2, bottom + 18, "center", "text");
  }
}

function line(ctx, from, to, dash) {
  ctx.strokeStyle = token("muted");
  ctx.setLineDash(dash);
  ctx.beginPath();
  ctx.moveTo(...from);
  ctx.lineTo(...to);
  ctx.stroke();
}

function write(ctx, text, x, y, textAlign, colour = "muted") {
  Object.assign(ctx, { textAlign, fillStyle: token(colour) });
  ctx.fillText(text, x, y);
}
