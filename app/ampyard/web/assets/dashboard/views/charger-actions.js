// What an operator can ask of a charger. Whatever could interrupt a charge asks first.

import { api, path } from "../../base/api.js";
import { ask, field, notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { when, words } from "../../base/format.js";
import { cableCalled, chargerWithId } from "../../base/names.js";
import { driverCalled } from "../driver-names.js";
import { button, select } from "../parts.js";
import { secret } from "./secrets.js";

const TRIGGERS = ["StatusNotification", "MeterValues", "Heartbeat", "BootNotification"];
const REFUSALS = /Rejected|Failed|NotSupported|NotImplemented|Unknown/;
const text = (label, name, more) => field(label, { name, required: true, ...more });

/** The rarer actions: a title, and the inputs that each needs. */
const OTHERS = {
  "read-configuration": ["Read its configuration"],
  "write-configuration": ["Change a setting", () => [text("Key", "key"), text("Value", "value")]],
  "read-profiles": ["Read its charging profiles"],
  "clear-profiles": [
    "Clear another operator’s profiles",
    () => text("Stack level", "stack_level", { type: "number", min: 0 }),
  ],
  trigger: [
    "Ask for a message",
    () =>
      field(
        "Message",
        select(
          { name: "message" },
          TRIGGERS.map((each) => [each, each]),
        ),
      ),
  ],
  "local-list": ["Replace its list of tags"],
  "update-firmware": ["Update its firmware", () => text("Firmware URL", "url", { type: "url" })],
  diagnostics: ["Upload its log", () => text("Upload URL", "url", { type: "url" })],
  probe: ["Set it up anew"],
};

export function ocppUrl({ id }) {
  return `${location.origin.replace("http", "ws")}/ocpp/${encodeURIComponent(id)}`;
}

const sessionsAt = ({ things }, { cables }) =>
  cables.map((cable) => things.session.get(cable.session_id)).filter(Boolean);

/** With this, the service refuses an action if other sessions run than those that were shown. */
const meantFor = (sessions) => ({ expected_sessions: sessions.map(({ id }) => id) });

function atStake(sessions, fate) {
  const line = ({ id, driver_id, started_at }) =>
    h("p", `Session ${id} of ${driverCalled(driver_id) ?? "a guest"}, from ${when(started_at)}, ${fate}.`);
  return sessions.length ? sessions.map(line) : h("p", "No session is running there.");
}

export function chargerButtons(page, charger, link) {
  const sessions = sessionsAt(page, charger);
  const reset = ({ hard }) => ({ action: "reset", hard: Boolean(hard), ...meantFor(sessions) });
  const restart = () =>
    act(page, charger, reset, {
      title: `Restart ${chargerWithId(charger.id)}?`,
      body: [
        atStake(sessions, "may end"),
        h("label", h("input", { type: "checkbox", name: "hard" }), " Hard reset, at once"),
      ],
      verb: "Restart",
      danger: true,
    });
  return [
    button("New password", () => newPassword(charger)),
    charger.online && [
      button("Restart", restart),
      button("More actions", () => other(page, charger, link)),
    ],
  ];
}

export function cableButtons(page, charger, { cable, status }, session) {
  const place = `${chargerWithId(charger.id)}, ${cableCalled(charger.id, cable)}`;
  const sessions = session ? [session] : [];
  const offer = (verb, action, title, body, danger = true) => {
    const request = (fields) => ({ cable, ...action, ...fields, ...meantFor(sessions) });
    return button(verb, () => act(page, charger, request, { title, body, verb, danger }), {
      key: verb,
    });
  };
  const serve = (operative) => ({ action: "availability", operative });
  const unlock = offer(
    "Unlock",
    { action: "unlock" },
    `Unlock ${place}?`,
    atStake(sessions, "will end"),
  );
  if (session) {
    const loss = [
      atStake(sessions, "will end"),
      h("p", "The car stops charging until its driver starts again."),
    ];
    const stop = offer(
      "Stop session",
      { action: "remote-stop" },
      `Stop the session at ${place}?`,
      loss,
    );
    return [chargeNow(session), unlock, stop];
  }
  if (status === "unavailable") {
    return offer("Put in service", serve(true), `Put ${place} in service?`, null, false);
  }
  const closed = h("p", "Nobody can charge there until it is put back.");
  return [
    status !== "faulted" &&
      offer(
        "Start session",
        { action: "remote-start" },
        `Start a session at ${place}`,
        text("Tag", "tag"),
        false,
      ),
    unlock,
    offer("Take out of service", serve(false), `Take ${place} out of service?`, closed),
  ];
}

export function clearProfileButton(page, charger, { id }) {
  return button("Clear", () =>
    act(page, charger, () => ({ action: "clear-profiles", profile_id: id }), {
      title: `Clear profile ${id} on ${charger.id}?`,
      body: h("p", "If it protects the wiring, put its limit in the site file first."),
      verb: "Clear",
      danger: true,
    }),
  );
}

function chargeNow({ id, charge_now }) {
  const change = () =>
    api
      .patch(`/sessions/${id}`, { charge_now: !charge_now })
      .catch(({ message }) => notify(message));
  return button(charge_now ? "Back to the plan" : "Charge now", change, { key: "now" });
}

async function act(page, { id }, request, question) {
  async function submit(fields) {
    const reply = await api
      .post(path`/chargers/${id}/actions`, request(fields))
      .finally(page.reload);
    if (REFUSALS.test(reply.status)) throw new Error(`The charger answered: ${reply.status}.`);
    return reply;
  }

  const reply = await ask({ ...question, submit });
  if (reply?.action.startsWith("read-")) {
    const body = h("pre.scrolls", { tabindex: 0 }, JSON.stringify(reply.result, null, 2));
    ask({ title: `${words(reply.action)}: ${id}`, body });
  } else if (reply) notify(`${id} answered: ${reply.status}.`);
}

/** A charger with a link to a back office gets its list of tags from there. */
function other(page, charger, link) {
  const choose = (action, title, inputs) => (event) => {
    event.currentTarget.closest("dialog").close();
    const sessions = action === "update-firmware" && sessionsAt(page, charger);
    const body = [sessions && atStake(sessions, "may end"), inputs?.()];
    const request = (fields) => ({ action, ...fields, ...(sessions && meantFor(sessions)) });
    act(page, charger, request, { title: `${charger.id}: ${title}`, body, verb: "Send" });
  };
  const offered = Object.entries(OTHERS).filter(([action]) => !link || action !== "local-list");
  const choices = offered.map(([action, [title, inputs]]) =>
    button(title, choose(action, title, inputs), { type: "button" }),
  );
  ask({ title: `More actions for ${charger.id}`, body: h(".choices", choices) });
}

async function newPassword(charger) {
  const made = await ask({
    title: `Make a new password for ${charger.id}?`,
    body: h("p", "Any old one stops working when the charger next connects."),
    verb: "Make password",
    danger: true,
    submit: () => api.post(path`/chargers/${charger.id}/password`),
  });
  if (!made) return;
  ask({
    title: "Enter these in the charger",
    body: [
      secret("OCPP address", ocppUrl(charger)),
      secret("User name", charger.id),
      secret("Password", made.password, "It is shown this once."),
    ],
  });
}
