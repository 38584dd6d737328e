// Small pieces that several views are made of.

import { h, svg } from "../base/dom.js";

const MARKS = {
  good: "M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1m3.7 5.1L7 11.2 4.2 8.4l1.1-1.1L7 9l3.6-3.9z",
  warn: "M8 1 .3 14.5h15.4zM7.2 6h1.6v4.2H7.2zm0 5.2h1.6v1.6H7.2z",
  bad: "M5 1 1 5v6l4 4h6l4-4V5l-4-4zm2.2 3.2h1.6v5H7.2zm0 6h1.6v1.6H7.2z",
  idle: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2m0 1.5a4.5 4.5 0 1 1 0 9 4.5 4.5 0 0 1 0-9",
};

export function brand() {
  return h("span.brand", h("img", { src: "/assets/base/icon.svg", alt: "" }), h("span", "Ampyard"));
}

/** Each tone has a shape of its own, for those who do not tell the colours apart. */
export function mark(tone) {
  const props = { viewBox: "0 0 16 16", class: tone, "aria-hidden": true };
  return svg("svg.mark", props, svg("path", { d: MARKS[tone] }));
}

export const state = (tone, text) => h("span.state", mark(tone), text);
export const isTrouble = (tone) => tone === "bad" || tone === "warn";
export const badge = (tone, text) =>
  h("span.badge", { class: tone }, isTrouble(tone) && mark(tone), text);
export const button = (text, onclick, props) => h("button", { onclick, ...props }, text);
export const quiet = (text, onclick, props) => button(text, onclick, { class: "quiet", ...props });
export const empty = (title, ...advice) => h(".empty", h("h3", title), h("p", advice));
export const heading = (title, ...tools) => h(".heading", h("h1", title), h(".buttons", tools));

export function bar(share, tone) {
  return h(".bar", { class: tone, style: { "--share": Math.min(1, Math.max(0, share || 0)) } });
}

export function card(title, aside, ...content) {
  const props = { key: title, "aria-label": title };
  return h("section.card", props, h("header", h("h2", title), aside), content);
}

/** Pairs of a name and its value. A pair that is false is left out. */
export function facts(...pairs) {
  const rows = pairs
    .filter(Boolean)
    .map(([name, value]) => h("div", h("dt", name), h("dd", value)));
  return h("dl.facts", rows);
}

export function select(props, options) {
  return h(
    "select",
    props,
    options.map(([value, text]) => h("option", { value }, text)),
  );
}

/** A column is `[title, cell(item), class]`, or false. On a phone, each row folds into a block. */
export function table(columns, items, key) {
  const shown = columns.filter(Boolean);
  const head = ([title, , kind]) => h("th", { class: kind }, title || h("span.unseen", "Actions"));
  const row = (item) =>
    shown.map(([title, cell, kind]) => h("td", { class: kind, "data-title": title }, cell(item)));
  return h(
    "table.list",
    h("thead", h("tr", shown.map(head))),
    h(
      "tbody",
      items.map((item) => h("tr", { key: key(item) }, row(item))),
    ),
  );
}

/** Draws a polled reply once it has come, and says so if it is failing. */
export function loaded({ value, problem }, draw) {
  const props = { key: "fault", class: problem?.status === 0 && "unreached" };
  const fault = problem && h("p.fault", props, problem.message, value && " This may be out of date.");
  return [fault, value ? draw(value) : !fault && h("p.empty", { key: "wait" }, "Loading…")];
}

/** Keeps a long list short: `first(items)` are to be shown, and `more(items)` asks for others. */
export function shortened(page, size, step = 50) {
  const grow = () => {
    size += step;
    page.redraw();
  };
  return {
    first: (items) => items.slice(0, size),
    more: ({ length }) =>
      length > size && h(".more", { key: "more" }, quiet(`Show more (${length - size})`, grow)),
  };
}

export const byName = new Intl.Collator("en", { numeric: true }).compare;
export const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);
