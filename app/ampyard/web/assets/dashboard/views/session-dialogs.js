// What was left out of a session or changed in it, and the form that closes or corrects it.

import { api, path } from "../../base/api.js";
import { ask, field, notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { kwh, when } from "../../base/format.js";
import { chargerWithId } from "../../base/names.js";
import { button, facts } from "../parts.js";
import { signedFacts } from "./signed-readings.js";

export async function review(page, session) {
  const route = path`/sessions/${session.id}`;
  let past;
  try {
    past = await api.get(`${route}/corrections`);
  } catch (problem) {
    return notify(problem.message);
  }
  const change = ({ at, by, action, reason, old_kwh, new_kwh }) => [
    { close: "Closed", assign: "Given to its driver" }[action] ?? `${kwh(old_kwh)} to ${kwh(new_kwh)}`,
    `${by}, ${when(at)}: ${reason}`,
  ];
  const record = facts(
    ["By its meter", kwh(past.metered_kwh)],
    session.joined && ["Start", "It was already running when it became known."],
    ...past.implausible_readings.map((r) => ["Left out", `${r.value} ${r.unit}, ${when(r.at)}`]),
    ...signedFacts(page, session),
    ...past.items.map(change),
  );
  const title = `Session ${session.id} at ${chargerWithId(session.charger_id)}`;
  if (!page.mayChange) return ask({ title, body: record });

  function assign({ currentTarget }) {
    currentTarget.closest("dialog").close();
    ask({
      title: `Give session ${session.id} to a driver`,
      body: [
        h("p", "It goes on their statement, at the price that it has. This cannot be undone."),
        field("Driver’s id", { name: "driver_id", required: true }),
        field("Reason", { name: "reason", required: true, maxlength: 500 }),
      ],
      verb: "Give to driver",
      submit: ({ driver_id, reason }) =>
        api
          .post(`${route}/driver`, { driver_id: driver_id.trim(), reason: reason.trim() })
          .then(page.reload),
    });
  }

  const open = !session.ended_at;
  const energy = { name: "energy", type: "number", min: 0, max: 10000, step: "any" };
  return ask({
    title,
    body: [
      record,
      !open && !session.driver_id && h("div", button("Give to a driver", assign, { type: "button" })),
      !open && h("p", "If its month is closed, the difference goes on the next statement."),
      open && h("p", "Closing ends it in the records only. It does not stop the charger."),
      field("Energy in kWh", { ...energy, required: !open }, open && "Empty keeps the meter’s."),
      field("Reason", { name: "reason", required: true, maxlength: 500 }),
    ],
    verb: open ? "Close session" : "Correct energy",
    danger: open,
    fields: { energy_kwh: "energy" },
    submit: (fields) =>
      api
        .post(`${route}/${open ? "close" : "corrections"}`, {
          reason: fields.reason.trim(),
          energy_kwh: fields.energy === "" ? null : Number(fields.energy),
        })
        .then(page.reload),
  });
}
