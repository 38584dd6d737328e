// The power chart: today's past and the plan ahead against the limit, with a legend that reads it.

import { DAY, HOUR, now } from "../../base/clock.js";
import { h } from "../../base/dom.js";
import { day, kw, money, time, toLocal, when } from "../../base/format.js";
import { annotate, token } from "./annotations.js";
import { SLOT } from "./day.js";
import { LAYERS } from "./layers.js";

const HEIGHT = 290;
const LABEL_WIDTH = 62;

/** Returns a function of the slots and the site's state, which draws the chart. */
export function powerChart(page) {
  const scheme = matchMedia("(prefers-color-scheme: dark)");
  const canvas = h(".plot", { key: "plot", keep: true });
  const resizing = new ResizeObserver(() => plot?.setSize(size()));
  const size = () => ({ width: canvas.clientWidth || 600, height: HEIGHT });
  let plot, look, slots, site, pointed;

  function point(index) {
    if (index === pointed) return;
    pointed = index;
    queueMicrotask(page.redraw);
  }

  function onkeydown(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const slot = slots[(pointed ?? present(slots)) + step];
    if (slot) plot.setCursor({ left: plot.valToPos(slot.start + SLOT / 2, "x"), top: 0 });
  }

  function build(layers) {
    plot?.destroy();
    const hooks = {
      draw: [(drawn) => annotate(drawn, slots, site)],
      setCursor: [({ cursor }) => point(cursor.left < 0 ? null : slotAt(cursor.left))],
    };
    plot = new uPlot({ ...size(), ...options(layers), hooks }, [], canvas);
  }

  const slotAt = (left) => Math.floor((plot.posToVal(left, "x") - slots[0].start) / SLOT);

  resizing.observe(canvas);
  document.fonts.ready.then(() => plot?.redraw());
  scheme.onchange = page.redraw;
  page.onLeave(() => {
    scheme.onchange = null;
    resizing.disconnect();
    plot?.destroy();
    plot = null;
  });

  return (...latest) => {
    [slots, site] = latest;
    const layers = LAYERS.filter((layer) => slots.some(layer.when));
    const wanted = [scheme.matches, ...layers.map((layer) => layer.name)].join();
    if (wanted !== look) build(layers);
    look = wanted;
    // A step is drawn to the next point, so the last slot needs one after it.
    const closed = [...slots, { ...slots.at(-1), start: slots.at(-1).start + SLOT }];
    const edges = layers.flatMap(({ value, top = value, bottom = () => 0, isBrief }) =>
      [top, bottom]
        .map((edge) => closed.map((slot) => (value(slot) == null ? null : edge(slot))))
        .map((points) => (isBrief ? points.map((y, i) => y ?? points[i - 1] ?? null) : points)),
    );
    plot.setData([closed.map((slot) => slot.start), ...edges]);
    const label = "Power by quarter hour. The left and right arrow keys move through the day.";
    const onblur = () => plot?.setCursor({ left: -10, top: -10 });
    return h(
      "figure.chart",
      { tabindex: 0, "aria-label": label, onkeydown, onblur },
      legend(layers, slots[pointed]),
      canvas,
    );
  };
}

/** Just before the first slot, if they are all over. */
function present(slots) {
  const index = Math.floor((now() - slots[0].start) / SLOT);
  return index < slots.length ? index : -1;
}

const isLong = ({ scales: { x } }) => x.max - x.min > 3 * DAY;

/** It has figures only for a slot that is pointed at: the present ones stand above the chart. */
function legend(layers, slot) {
  const entry = ({ name, colour, shape, value }) =>
    h(
      "span",
      h("i.swatch", { class: shape, style: { color: `var(--${colour})` } }),
      name,
      slot && h("b", kw(value(slot))),
    );
  return h(
    "figcaption",
    { "aria-live": "polite" },
    slot && h("b", when(slot.start), slot.ahead && " (plan)"),
    layers.map(entry),
    slot?.per_kwh != null && h("span", h("b", money(slot.per_kwh, 3)), "per kWh"),
  );
}

function options(layers) {
  // uPlot scales a font for a dense screen only if its size is whole.
  const axis = { stroke: token("muted"), font: "12px Inter, sans-serif", ticks: { show: false } };
  const range = (_, low, high) => [Math.min(0, low * 1.15), high * 1.1 || 1];
  return {
    padding: [4, 20, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
    scales: { x: { time: false }, y: { range } },
    axes: [
      {
        ...axis,
        grid: { show: false },
        size: 52,
        gap: 34,
        splits: hours,
        values: (plot, at) => at.map(isLong(plot) ? (each) => day(each).slice(4) : time),
      },
      {
        ...axis,
        grid: { stroke: token("line"), width: 1 },
        size: 60,
        space: 32,
        values: (_, values) => values.map((value) => `${value} kW`),
      },
    ],
    series: [{}, ...layers.flatMap(series)],
    bands: layers.flatMap(({ bottom }, index) =>
      bottom ? { series: [2 * index + 1, 2 * index + 2] } : [],
    ),
  };
}

/** Two for each layer: its top and its bottom. */
function series({ colour, shape }) {
  const paint = token(colour);
  const common = { paths: uPlot.paths.stepped({ align: 1 }), points: { show: false } };
  const line = { stroke: paint, width: 1.25, dash: shape === "dashed" ? [6, 5] : [] };
  const top = shape === "area" ? { fill: paint, width: 0 } : line;
  return [
    { ...common, ...top },
    { ...common, stroke: "transparent" },
  ];
}

/** Whole hours or days on the site's wall clock, as many as have room. */
function hours(plot, _, first, last) {
  const fit = (LABEL_WIDTH * (last - first)) / HOUR / (plot.width - LABEL_WIDTH);
  const every = [2, 3, 4, 6].find((each) => each >= fit) ?? 12;
  const all = Array.from({ length: (last - first) / HOUR + 1 }, (_, index) => first + index * HOUR);
  if (isLong(plot)) {
    const midnights = all.filter((at) => toLocal(at).endsWith("T00:00"));
    return midnights.filter((_, index) => index % Math.ceil(fit / 24) === 0);
  }
  return all.filter((at) => toLocal(at).slice(11, 13) % every === 0);
}
