// What the list of sessions and a session's own page share: its state, its price and its receipt.

import { api, path } from "../../base/api.js";
import { ask } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { duration, kwh, money, when, words } from "../../base/format.js";
import { cableName, placeCalled } from "../../base/names.js";
import { driverCalled } from "../driver-names.js";
import { badge, facts, quiet } from "../parts.js";
import { outcomeFacts } from "./outcomes.js";
import { signedFacts } from "./signed-readings.js";

export const sessionHref = (page, id) => `${page.href("sessions")}?id=${id}`;

/** The charger, with the cable if that has a name or is one of several. */
export function placeOf({ things }, { charger_id, cable }) {
  const hasSeveral = cable > 1 || things.charger.get(charger_id)?.cables.length > 1;
  return placeCalled({ charger_id, cable: (hasSeveral || cableName(charger_id, cable)) && cable });
}

export function price(page, session) {
  const { receipt } = session;
  const show = () => showReceipt(page, session);
  return receipt && quiet(money(Number(receipt.price)), show, { title: "Show the receipt" });
}

export function sessionStanding(session) {
  const { ended_at, authorization, flagged, corrected, signed_readings } = session;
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
    ["Driver", driverCalled(session.driver_id) ?? "Guest"],
    ["Charger", placeOf(page, session)],
    ["Started", when(session.started_at)],
    ["Ended", when(session.ended_at)],
    session.stop_reason && ["Stop reason", words(session.stop_reason)],
    session.reservation_id && ["Reserved", part(receipt.reserved_kwh, receipt.reserved_price)],
    receipt.surcharge > 0 && ["Surcharge for charging now", money(Number(receipt.surcharge))],
    ["Walk-in", part(receipt.walk_in_kwh, receipt.walk_in_price)],
    receipt.session_fee > 0 && ["Session fee", money(Number(receipt.session_fee))],
    receipt.idle_fee > 0 && [
      `Idle fee, ${duration(receipt.idle_s * 1000)}`,
      money(receipt.idle_fee),
    ],
    ["Total", h("strong", part(receipt.delivered_kwh, receipt.price))],
    ...(reservation ? outcomeFacts(reservation) : []),
    ...signedFacts(page, { id, ...session }),
  );
  const askedTwice = document.querySelector("dialog[open]");
  if (!askedTwice) ask({ title: `Receipt for session ${id}`, body });
}
