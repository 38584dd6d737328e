// The record of sessions, with filters, receipts and an export.

import { PAGE, api, path, query } from "../../base/api.js";
import { now } from "../../base/clock.js";
import { ask, field } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import {
  duration,
  fromLocal,
  iso,
  kwh,
  midnight,
  money,
  ms,
  when,
  words,
} from "../../base/format.js";
import { badge, byName, empty, facts, heading, loaded, quiet, select, table } from "../parts.js";
import { outcomeFacts } from "./outcomes.js";
import { pager } from "./pager.js";
import { review } from "./session-dialogs.js";
import { signedFacts } from "./signed-readings.js";

const STATES = [
  ["", "Any"],
  ["open", "Open"],
  ["ended", "Ended"],
];

export function sessions(page) {
  const filter = { from: "", to: "", charger_id: page.id ?? "", driver_id: "", state: "" };
  const route = path`/sites/${page.site.id}/sessions`;
  const narrowed = (more) => {
    const { from, to, ...others } = filter;
    const bound = (date, days) => date && iso(midnight(fromLocal(`${date}T12:00`), days));
    return query({ start: bound(from, 0), end: bound(to, 1), ...others, ...more });
  };
  const pages = pager(page, () => route + narrowed({ limit: 50 }), 10);
  const oninput = ({ target }) => {
    filter[target.name] = target.validity.valid ? target.value.trim() : "";
    page.redraw();
    pages.restart();
  };
  const date = (name) => ({ name, type: "date", min: "2000-01-02", max: "2099-12-30" });
  const nothing = () =>
    Object.values(filter).some(Boolean)
      ? empty("No session matches", "Widen the filters. A driver’s name must be given in full.")
      : empty("No sessions yet", "Each charge is recorded here, with its receipt.");

  return () => {
    const chargers = [...page.things.charger.keys()].sort(byName).map((id) => [id, id]);
    const href = `/api/v1${route}.csv${narrowed({ page: PAGE })}`;
    return [
      heading("Sessions", h("a.button", { href, download: true }, "Export CSV")),
      h(
        "section.card",
        { "aria-label": "Sessions" },
        h(
          ".filters",
          { key: "filters", oninput },
          field("From", date("from")),
          field("To", date("to")),
          field(
            "Charger",
            select({ name: "charger_id", value: filter.charger_id }, [["", "Any"], ...chargers]),
          ),
          field("Driver", { name: "driver_id", type: "search", placeholder: "Any" }),
          field("State", select({ name: "state" }, STATES)),
        ),
        loaded(pages.reply, ({ items }) => (items.length ? list(page, items) : nothing())),
        pages.buttons("Newer", "Older"),
      ),
    ];
  };
}

function list(page, items) {
  const charger = ({ charger_id }) =>
    h("a.strong", { href: page.href("chargers", charger_id) }, charger_id);
  const price = (each) =>
    each.receipt &&
    quiet(money(Number(each.receipt.price)), () => showReceipt(page, each), {
      title: "Show the receipt",
    });
  const columns = [
    ["Charger", charger, "lead"],
    ["State", standing, "bare"],
    ["Driver", (each) => each.driver_id ?? h("span.muted", "Guest")],
    ["Started", (each) => when(each.started_at), "tight"],
    ["Stay", (each) => duration(ms(each.ended_at ?? now()) - ms(each.started_at)), "figure"],
    ["Energy", (each) => kwh(each.energy_kwh), "figure"],
    ["Price", price, "figure"],
    ["", (each) => quiet("Review", () => review(page, each)), "figure"],
  ];
  return table(columns, items, (each) => each.id);
}

function standing({ ended_at, authorization, flagged, corrected, signed_readings }) {
  // A correction settles an implausible reading, but not a signature.
  if (["invalid", "mismatch"].includes(signed_readings?.status)) return badge("warn", "Flagged");
  if (corrected) return badge("idle", "Corrected");
  if (flagged) return badge("warn", "Flagged");
  if (authorization !== "accepted") return badge("warn", `Tag ${authorization}`);
  return ended_at ? badge("idle", "Ended") : badge("good", "Open");
}

async function showReceipt(page, { id, receipt, ...session }) {
  // The receipt stands without its reservation, if that cannot be read.
  const reservation =
    session.reservation_id &&
    (await api.get(path`/reservations/${session.reservation_id}`).catch(() => null));
  const part = (energy, price) => `${kwh(Number(energy))} for ${money(Number(price))}`;
  const body = facts(
    ["Driver", session.driver_id ?? "Guest"],
    ["Charger", `${session.charger_id}, cable ${session.cable ?? "unknown"}`],
    ["Started", when(session.started_at)],
    ["Ended", when(session.ended_at)],
    session.stop_reason && ["Stop reason", words(session.stop_reason)],
    session.reservation_id && ["Reserved", part(receipt.reserved_kwh, receipt.reserved_price)],
    receipt.surcharge > 0 && ["Surcharge for charging now", money(Number(receipt.surcharge))],
    ["Walk-in", part(receipt.walk_in_kwh, receipt.walk_in_price)],
    receipt.session_fee > 0 && ["Session fee", money(Number(receipt.session_fee))],
    receipt.idle_fee > 0 && [`Idle fee, ${duration(receipt.idle_s * 1000)}`, money(receipt.idle_fee)],
    ["Total", h("strong", part(receipt.delivered_kwh, receipt.price))],
    ...(reservation ? outcomeFacts(reservation) : []),
    ...signedFacts(page, { id, ...session }),
  );
  const askedTwice = document.querySelector("dialog[open]");
  if (!askedTwice) ask({ title: `Receipt for session ${id}`, body });
}
