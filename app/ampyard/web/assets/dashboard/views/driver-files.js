// All drivers as a spreadsheet: the download, and the upload that shows its changes first.

import { PAGE, api, query } from "../../base/api.js";
import { ask, field, notify } from "../../base/dialogs.js";
import { h, render } from "../../base/dom.js";
import { toLocal } from "../../base/format.js";
import { select, table } from "../parts.js";

const MAX_BYTES = 8 * 2 ** 20;
const KINDS = {
  add_driver: "new driver",
  change_driver: "changed driver",
  add_tag: "new tag",
  change_tag: "changed tag",
};
const DATE_ORDERS = [
  ["", "As the file shows"],
  ["dmy", "Day first, as in 31/12/2030"],
  ["mdy", "Month first, as in 12/31/2030"],
];

export function exportDrivers() {
  const link = (kind, text) =>
    h("a.button", { href: `/api/v1/drivers.${kind}${query({ page: PAGE })}`, download: "" }, text);
  ask({
    title: "Export drivers",
    body: [
      h("p", "The file has whole tags, so keep it as you would keep keys."),
      h("p", "To edit it, choose xlsx. A spreadsheet drops a tag’s leading zeros from CSV."),
      h(".buttons", link("xlsx", "Download xlsx"), link("csv", "Download CSV")),
    ],
  });
}

export async function importDrivers(page) {
  const faults = h("div", { hidden: true });
  const checked = await ask({
    title: "Import drivers",
    body: [
      field(
        "File",
        { name: "file", type: "file", accept: ".csv,.tsv,.txt,.xlsx", required: true },
        "CSV or xlsx, with a row for each tag: driver_id, and any of name, group, priority, tag, " +
          "blocked and expires_at. An empty cell changes nothing, and nothing is deleted.",
      ),
      field("Dates", select({ name: "date_order" }, DATE_ORDERS), `In ${page.site.timezone} time.`),
      h("label", h("input", { type: "checkbox", name: "unblock" }), " Allow unblocking tags"),
      faults,
    ],
    verb: "Show changes",
    async submit({ file, date_order, unblock }) {
      faults.hidden = true;
      if (file.size > MAX_BYTES) throw new Error("The file is larger than the limit of 8 MiB.");
      const data = await copyOf(file);
      const options = { filename: file.name.slice(-128), timezone: page.site.timezone, date_order };
      const send = (more) =>
        api.post(`/driver-imports${query({ ...options, unblock: Boolean(unblock), ...more })}`, data);
      try {
        return { send, report: await send({ dry_run: true }) };
      } catch (problem) {
        const { faults: listed, notes } = problem.document ?? {};
        if (listed) render(faults, faultList(listed), notesOf(notes));
        faults.hidden = !listed;
        throw problem;
      }
    },
  });
  if (checked) confirm(page, checked);
}

/** Holds the bytes, so that what is imported is what was checked. */
async function copyOf(file) {
  try {
    return new Blob([await file.arrayBuffer()]);
  } catch {
    throw new Error("The file has changed since it was chosen. Choose it again.");
  }
}

function confirm(page, { send, report: { counts, changes, notes, digest } }) {
  const title = "Changes to drivers";
  if (!changes.length) {
    return ask({ title, body: [h("p", "This file changes nothing."), notesOf(notes)] });
  }
  const kinds = Object.keys(KINDS).filter((kind) => counts[kind]);
  const total = kinds.reduce((sum, kind) => sum + counts[kind], 0);
  const summary = kinds.map((kind) => counted(counts[kind], KINDS[kind])).join(", ");
  const columns = [
    ["Row", ({ row }) => row, "figure"],
    ["Driver", ({ driver_id }) => driver_id, "lead"],
    ["Tag", ({ tag }) => tag && h("code", tag)],
    ["Change", described],
  ];
  ask({
    title,
    body: [
      h("p", `${summary}.`),
      counts.unblock_tag > 0 && h("p.fault", `This unblocks ${counted(counts.unblock_tag, "tag")}.`),
      listing(columns, changes),
      total > changes.length && h("small", `The first ${counted(changes.length, "change")} show.`),
      notesOf(notes),
    ],
    verb: "Import",
    async submit() {
      await send({ expect: digest });
      notify(`Imported: ${summary}.`);
      page.reload();
    },
  });
}

function described({ kind, before, after }) {
  const isNew = kind.startsWith("add");
  const values = Object.entries(after).map(([name, value]) => {
    if (name === "blocked") return value ? "blocked" : "unblocked";
    const shown = (v) => (v && name === "expires_at" ? toLocal(v).replace("T", " ") : (v ?? "none"));
    const label = name === "expires_at" ? "expires" : name;
    return `${label} ${isNew ? "" : `${shown(before[name])} → `}${shown(value)}`;
  });
  const text = [...(isNew ? [KINDS[kind]] : []), ...values].join(", ");
  return text[0].toUpperCase() + text.slice(1);
}

function faultList(faults) {
  const columns = [
    ["Row", ({ row }) => row, "figure"],
    ["Column", ({ column }) => column, "tight"],
    ["Fault", ({ cause }) => cause],
  ];
  return listing(columns, faults);
}

function listing(columns, items) {
  return h(
    ".scrolls.import",
    { tabindex: 0 },
    table(columns, items, () => null),
  );
}

const notesOf = (notes) => notes.map((note) => h("p.muted", note));
const counted = (n, what) => `${n.toLocaleString("en")} ${what}${n === 1 ? "" : "s"}`;
