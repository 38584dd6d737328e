// An operator books for a visitor or another driver, changes that, and hands over a link.

import { api, path, query } from "../../base/api.js";
import { DAY, HOUR, now } from "../../base/clock.js";
import { ask, field, notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { FieldFault } from "../../base/faults.js";
import { fromLocal, iso, kwh, money, ms, toLocal, when } from "../../base/format.js";
import { chargerWithId, placeCalled, siteCalled } from "../../base/names.js";
import { driverCalled } from "../driver-names.js";
import { facts, select } from "../parts.js";
import { loopbackWarning, qrImage, secret } from "./secrets.js";

const USUAL = { stayMs: 4 * HOUR, kwh: 20 };
const PREFIX = "visitor-";
const DECLINED = "Nothing has been booked or changed.";
const forDriver = (id) => query({ driver_id: id });

export const isVisitor = (id) => id.startsWith(PREFIX);

function random(length) {
  const digits = [...crypto.getRandomValues(new Uint8Array(length))];
  return digits.map((each) => (each % 36).toString(36)).join("");
}

/** Such as "visitor-ann-lee-k3x9", so that exports, which have only ids, can be read. */
function visitorId(name) {
  const parts = name.toLowerCase().match(/[\p{L}\p{N}]{1,20}/gu) ?? [];
  return PREFIX + [...parts.slice(0, 2), random(4)].join("-");
}

/** Erases a visitor who was added only to get a price. */
async function discard(visitor) {
  if (!visitor) return;
  const isLeft = () => notify(`${visitor.id} is left among the drivers.`);
  await api.delete(path`/drivers/${visitor.id}`).catch(isLeft);
}

function stayFields({ arrival, departure, energy_kwh }) {
  const type = "datetime-local";
  const moment = (name, at) => ({ name, type, value: toLocal(at), required: true });
  const energy = { name: "energy_kwh", type: "number", min: 0.1, step: "any", required: true };
  return [
    field("Arrives", moment("arrival", arrival), "In the site’s time."),
    field("Leaves", moment("departure", departure)),
    field("Energy in kWh", { ...energy, value: energy_kwh }),
  ];
}

function stayIn({ arrival, departure, energy_kwh }) {
  if (departure <= arrival) throw new FieldFault("departure", "Leave later than the arrival.");
  return {
    arrival: iso(fromLocal(arrival)),
    departure: iso(fromLocal(departure)),
    energy_kwh: Number(energy_kwh),
  };
}

/** Asks for a price. A refusal also names what would fit. */
async function quoted(route, body) {
  try {
    return await api.post(route, body);
  } catch (problem) {
    const others = (problem.document?.alternatives ?? []).map(
      (each) => `${kwh(each.energy_kwh)} from ${when(each.arrival)} to ${when(each.departure)}`,
    );
    if (others.length) problem.message += ` This would fit: ${others.join("; or ")}.`;
    throw problem;
  }
}

/** Offers the drivers who have that name. Resolves with one of them, or null for a new visitor. */
async function namesake(name, drivers) {
  const options = drivers.map(({ id, name }) => [id, `${name} (${id})`]);
  const choice = select({ name: "id" }, [...options, ["", "A new visitor with the same name"]]);
  const chosen = await ask({
    title: `You already have ${name}`,
    body: field("Book for", choice),
    verb: "Get a price",
    dismissal: "Back",
    submit: (fields) => fields,
  });
  if (!chosen) throw new Error(DECLINED);
  return drivers.find(({ id }) => id === chosen.id) ?? null;
}

/** Shows a driver's price above the form, which stays open if it is declined. */
async function confirmed({ title, verb, remark, driverId, quote, submit }) {
  const { rate } = await api.get(path`/sites/${quote.site_id}/availability` + forDriver(driverId));
  const fee = Number(rate.per_session);
  const terms = facts(
    ["Site", siteCalled(quote.site_id)],
    ["Charger", chargerWithId(quote.charger_id)],
    ["Arrives", when(quote.arrival)],
    ["Leaves", when(quote.departure)],
    ["Energy", kwh(quote.energy_kwh)],
    fee > 0 && ["Energy price", money(quote.price)],
    fee > 0 && ["Session fee", money(fee)],
    ["Price", money(quote.price + fee)],
  );
  const body = [remark && h("p", remark), terms];
  const done = await ask({ title, body, verb, dismissal: "Back", submit });
  if (!done) throw new Error(DECLINED);
  return done;
}

export async function bookForVisitor(page) {
  const site_id = page.site.id;
  let visitor = null;
  const usual = { arrival: now(), departure: now() + USUAL.stayMs, energy_kwh: USUAL.kwh };

  /** The driver who has that id or that name, or else a new one. A quote needs one. */
  async function driverFor(name) {
    const { items } = await api.get(`/drivers${query({ search: name, whole_id: true })}`);
    if (items.length) return items.find((each) => each.id === name) ?? items[0];
    const alike = await api.get(`/drivers${query({ search: name, limit: 1000 })}`);
    const same = alike.items.filter(
      (each) => each.id !== visitor?.id && each.name?.toLowerCase() === name.toLowerCase(),
    );
    const known = same.length > 0 && (await namesake(name, same));
    if (known) return known;
    if (visitor?.name !== name) {
      await discard(visitor);
      visitor = null;
      visitor = await api.post("/drivers", { id: visitorId(name), name });
    }
    return visitor;
  }

  async function submit(fields) {
    const [name, stay] = [fields.name.trim(), stayIn(fields)];
    if (!name) throw new FieldFault("name", "Fill this in.");
    // The form's own first arrival means now, however long it took to fill in.
    if (fields.arrival === toLocal(usual.arrival)) stay.arrival = iso(now());
    const { id, name: called } = await driverFor(name);
    const quote = await quoted(`/quotes${forDriver(id)}`, { ...stay, offers: [{ site_id }] });
    const offers = [{ site_id, max_price: quote.price, preferred_chargers: [quote.charger_id] }];
    const once = { "Idempotency-Key": random(16) };
    const booked = await confirmed({
      title: `Book for ${called ?? id}?`,
      verb: "Book",
      remark:
        id === visitor?.id
          ? `This adds ${name} as a new visitor, with no tag.`
          : `This is the driver ${id}, whom you already have.`,
      driverId: id,
      quote,
      submit: () => api.post(`/reservations${forDriver(id)}`, { ...stay, offers }, once),
    });
    return { booked, name: called ?? id };
  }

  const input = { name: "name", required: true, maxlength: 128 };
  const hint = "A new visitor’s name, or the name or id of a driver whom you already have.";
  const { booked, name } =
    (await ask({
      title: "Book for a visitor",
      body: [field("Visitor", input, hint), stayFields(usual)],
      verb: "Get a price",
      fields: { search: "name" },
      submit,
    })) ?? {};
  if (booked?.driver_id !== visitor?.id) discard(visitor);
  if (!booked) return;
  page.reload();
  if (isVisitor(booked.driver_id)) showLink(booked, name);
  else notify(`Booked for ${name} at ${placeCalled(booked)}.`);
}

export function changeFor(page, stay) {
  const route = path`/reservations/${stay.id}`;
  const driver = forDriver(stay.driver_id);
  async function submit(fields) {
    // A time that was left alone keeps its seconds, which its field does not show.
    const isNew = ([key]) => key === "energy_kwh" || fields[key] !== toLocal(stay[key]);
    const change = Object.fromEntries(Object.entries(stayIn(fields)).filter(isNew));
    const quote = await quoted(`${route}/quote${driver}`, change);
    return confirmed({
      title: "Change the reservation?",
      verb: "Change",
      driverId: stay.driver_id,
      quote,
      submit: () => api.patch(route + driver, { ...change, max_price: quote.price }),
    });
  }
  const title = `Change the reservation of ${driverCalled(stay.driver_id)}`;
  ask({ title, body: stayFields(stay), verb: "Get a price", submit }).then((changed) => {
    if (!changed) return;
    page.reload();
    const outlasts = isVisitor(stay.driver_id) && ms(changed.departure) > ms(stay.departure);
    notify(outlasts ? "Changed. Give a new link, since theirs is for the old stay." : "Changed.");
  });
}

/** Makes a link that signs the visitor in at this site, until a day after their stay. */
export async function showLink(stay, name = driverCalled(stay.driver_id)) {
  const until = ms(stay.departure) + DAY;
  const most = ms((await api.get("/me").catch(() => ({}))).token_expires_at) ?? until;
  const limits = { site_ids: [stay.site_id], expires_at: iso(Math.min(until, most)) };
  try {
    const made = await api.post("/invitations", { role: "driver", name: stay.driver_id, ...limits });
    const terms = `They start from it. It signs in one browser, once, by ${when(made.expires_at)}.`;
    ask({
      title: `Link for ${name}`,
      body: [
        h("p", `Booked at ${placeCalled(stay)}, from ${when(stay.arrival)}.`),
        qrImage(made.qr_svg, "The link as a QR code"),
        secret("Link", made.url, `${terms} Their access ends ${when(limits.expires_at)}.`),
        loopbackWarning(made.url),
      ],
    });
  } catch (problem) {
    notify(`The reservation stands, but no link was made. ${problem.message}`);
  }
}
