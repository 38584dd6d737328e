// Offers to stop the sessions that go on after their tag has been blocked.

import { api, path } from "../../base/api.js";
import { ask, notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { placeCalled, siteCalled } from "../../base/names.js";
import { driverCalled } from "../driver-names.js";

export async function offerToStop(driverId, { tag, blocked, open_sessions }) {
  for (const session of open_sessions) {
    const where = `${placeCalled(session)}, ${siteCalled(session.site_id)}`;
    const what = `${tag} ${blocked ? "is blocked" : "has expired"}`;
    await ask({
      title: `${driverCalled(driverId)} is still charging`,
      body: h("p", `${what}, but session ${session.id} runs until it is stopped. It is at ${where}.`),
      verb: "Stop the session",
      dismissal: "Let it run",
      danger: true,
      async submit() {
        await api.post(path`/sessions/${session.id}/stop`);
        notify(`The charger is stopping session ${session.id}.`);
      },
    });
  }
}
