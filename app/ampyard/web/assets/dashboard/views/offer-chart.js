// The power that a car was offered and drew, with a legend that gives each stretch's reason.

import { MINUTE } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { kw, midnight, ms, time, when } from "../../base/format.js";
import { token } from "../overview/annotations.js";

const HEIGHT = 290;
const LABEL_WIDTH = 90;
const STEPS_MIN = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
const LABEL = "Offered and drawn power. The left and right arrow keys move through the stretches.";

/** Returns a function of a session's history, which draws the chart. */
export function offerChart(page, titleOf) {
  const scheme = matchMedia("(prefers-color-scheme: dark)");
  const canvas = h(".plot", { key: "offers", keep: true });
  const size = () => ({ width: canvas.clientWidth || 600, height: HEIGHT });
  const resizing = new ResizeObserver(() => plot?.setSize(size()));
  let plot, isDark, shown, pointed;

  function point({ cursor }) {
    const at = plot?.posToVal(cursor.left, "x");
    const index = cursor.left < 0 ? -1 : shown.stretches.findIndex(({ end }) => at < ms(end));
    if (index === (pointed ?? -1)) return;
    pointed = index < 0 ? null : index;
    queueMicrotask(page.redraw);
  }

  function onkeydown(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const next = shown.stretches[pointed == null ? 0 : pointed + step];
    if (next)
      plot.setCursor({ left: plot.valToPos((ms(next.start) + ms(next.end)) / 2, "x"), top: 0 });
  }

  resizing.observe(canvas);
  document.fonts.ready.then(() => plot?.redraw());
  scheme.onchange = page.redraw;
  page.onLeave(() => {
    scheme.onchange = null;
    resizing.disconnect();
    plot?.destroy();
    plot = null;
  });

  return (history) => {
    if (isDark !== scheme.matches) {
      plot?.destroy();
      const hooks = { setCursor: [point], drawClear: [(drawn) => veil(drawn, shown)] };
      [plot, isDark, shown] = [
        new uPlot({ ...size(), ...options(), hooks }, [], canvas),
        scheme.matches,
      ];
    }
    if (shown !== history) plot.setData(dataOf((shown = history)));
    const stretch = history.stretches[pointed];
    const entry = (name, shape, colour, value) =>
      h(
        "span",
        h("i.swatch", { class: shape, style: { color: `var(--${colour})` } }),
        name,
        stretch && value !== undefined && h("b", kw(value)),
      );
    const onblur = () => plot?.setCursor({ left: -10, top: -10 });
    return h(
      "figure.chart",
      { key: "offers", tabindex: 0, "aria-label": LABEL, onkeydown, onblur },
      canvas,
      h(
        "figcaption",
        { "aria-live": "polite" },
        stretch && h("b", `${when(stretch.start)} · ${titleOf(stretch)}`),
        entry("Offered", "line", "text", stretch?.offered_kw),
        entry("Drawn", "area", "accent-area", stretch?.drawn_kw),
        history.stretches.some((each) => !each.reason) && entry("Offer unknown", "area", "line"),
      ),
    );
  };
}

/** A null is a gap in a line. */
function dataOf({ stretches, drawn }) {
  const offers = stretches.flatMap(({ start, end, offered_kw }) => [
    [ms(start), offered_kw],
    [ms(end) - 0.5, offered_kw],
  ]);
  const readings = drawn.flatMap((run) => [
    ...run.map((each) => [ms(each.at), each.kw]),
    [ms(run.at(-1).at) + 1, null],
  ]);
  const columns = (pairs) => [pairs.map(([at]) => at), pairs.map(([, value]) => value)];
  const widenGaps = [0, 2]; // over the times that only the other series has
  return uPlot.join([columns(readings), columns(offers)], [widenGaps, widenGaps]);
}

function veil(plot, history) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.fillStyle = token("line");
  for (const { start, end } of history?.stretches.filter((each) => !each.reason) ?? []) {
    const [left, right] = [start, end].map((at) => plot.valToPos(ms(at), "x", true));
    ctx.fillRect(left, bbox.top, right - left, bbox.height);
  }
  ctx.restore();
}

function options() {
  const axis = { stroke: token("muted"), font: "12px Inter, sans-serif", ticks: { show: false } };
  const label = (at) => (at === midnight(at) ? when(at).replace(" 00:00", "") : time(at));
  return {
    padding: [8, 20, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
    scales: { x: { time: false }, y: { range: (_, low, high) => [0, high * 1.1 || 1] } },
    axes: [
      { ...axis, grid: { show: false }, size: 30, splits, values: (_, at) => at.map(label) },
      {
        ...axis,
        grid: { stroke: token("line"), width: 1 },
        size: 60,
        space: 32,
        values: (_, values) => values.map((value) => `${value} kW`),
      },
    ],
    series: [
      {},
      { stroke: token("accent"), fill: token("accent-area"), width: 1, points: { size: 4 } },
      { stroke: token("text"), width: 1.5, points: { show: false } },
    ],
  };
}

/** Round times on the site's wall clock, as many as have room. */
function splits(plot, _, first, last) {
  const least = (LABEL_WIDTH * (last - first)) / plot.width / MINUTE;
  const step = MINUTE * (STEPS_MIN.find((each) => each >= least) ?? 1440 * Math.ceil(least / 1440));
  const found = [];
  for (let at = midnight(first); at <= last; at += step) if (at >= first) found.push(at);
  return found;
}
