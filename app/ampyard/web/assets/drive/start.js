// The screen that a cable's label opens, which starts a charge with no card, and the stop.

import { api, path } from "../base/api.js";
import { MINUTE, now } from "../base/clock.js";
import { ask, notify } from "../base/dialogs.js";
import { h } from "../base/dom.js";
import { kw, when } from "../base/format.js";
import { chargerCalled, placeCalled, siteCalled } from "../base/names.js";
import { actionBar } from "./answers.js";
import { stateBadge, watchCables, whichCable } from "./cables.js";
import { empty, note } from "./parts.js";
import { costsAnything, rateCard } from "./rate.js";
import { enter, reservations, sessions, state } from "./state.js";

const PATIENCE_MS = MINUTE;
const ADVICE = {
  free: "Plug your car in first, and then start.",
  plugged_in: "Start only if the car at this cable is yours.",
};

export function startScreen(address) {
  const asked = new URLSearchParams(address);
  const siteId = asked.get("site");
  const place = { charger_id: asked.get("charger"), cable: Number(asked.get("cable")) };
  const isHere = (each) => each.charger_id === place.charger_id && each.cable === place.cable;
  const watch = state.sites.has(siteId) && watchCables(siteId);
  let busy, fault, askedAt;

  async function start(event) {
    event.preventDefault();
    if (!isReady()) return;
    [busy, fault, askedAt] = [true, null, null];
    state.redraw();
    try {
      await api.post("/sessions", place);
      askedAt = now();
    } catch (problem) {
      fault = problem.message;
    }
    busy = false;
    watch.reload();
  }

  const cable = () => watch.found?.cables.find(isHere);
  const isWaiting = () => busy || (askedAt && now() < askedAt + PATIENCE_MS);
  const isReady = () => Boolean(cable()?.can_start) && !isWaiting();

  function view() {
    if (sessions().some((each) => isHere(each) && each.authorization === "accepted")) {
      location.replace("#charging");
      return null;
    }
    if (watch.problem) return note("warn", "This cable cannot be reached.", watch.problem.message);
    if (watch && !watch.found) return h("p.empty", "Looking…");
    if (!cable()) return unknownLabel();
    enter(siteId);
    const { detail, max_kw, state: standing } = cable();
    const { cables, rate } = watch.found;
    const which = whichCable(place, cables);
    const advice = ADVICE[standing] ?? ADVICE.free;
    const lapsed = askedAt && "The charge has not begun. Check the plug, and try again.";
    return h(
      "form",
      { onsubmit: start },
      h(
        "section.card",
        { "aria-label": "This cable" },
        h(
          ".top",
          h("h2", h("small", siteCalled(siteId)), " ", chargerCalled(place.charger_id)),
          stateBadge(cable()),
        ),
        h("p", which && [h("strong", which), " · "], `up to ${kw(max_kw)}`),
        !isWaiting() && detail && note("warn", "You cannot start here.", detail),
        bookedElsewhere(siteId, place),
      ),
      costsAnything(rate) && rateCard({ id: siteId }),
      h("a.button.back", { href: "#cables" }, "See other cables"),
      actionBar({
        line: isWaiting() ? "Waiting for the charger…" : !detail && advice,
        fault: (!isWaiting() && !detail && (fault ?? lapsed)) || undefined,
        label: isWaiting() ? "Starting…" : "Start charging",
        ready: isReady(),
      }),
    );
  }

  return { title: "Start charging", view };
}

function unknownLabel() {
  return empty(
    "This cable is not known",
    "Its label may be out of date. Choose your cable from the list.",
    h("a.button.primary", { href: "#cables" }, "See the cables"),
  );
}

/** Tells whether a car that began now would be taken for this reservation. */
export const mayBegin = ({ arrival }) => Date.parse(arrival) <= now() + 120 * MINUTE;

function bookedElsewhere(siteId, { charger_id }) {
  const due = reservations().filter(
    (each) => each.site_id === siteId && each.status === "admitted" && mayBegin(each),
  );
  if (!due.length || due.some((each) => each.charger_id === charger_id)) return null;
  const text = `It is at ${placeCalled(due[0])}, from ${when(due[0].arrival)}.`;
  return note("info", "Your reservation is for another charger.", text);
}

export function askToStop(session) {
  const rest = session.reservation_id ? " Your reservation stays until you cancel it." : "";
  ask({
    title: "Stop charging?",
    body: h("p", `This ends your session at ${placeCalled(session)}.${rest}`),
    verb: "Stop charging",
    dismissal: "Keep charging",
    danger: true,
    async submit() {
      await api.post(path`/sessions/${session.id}/stop`);
      notify("The charger is stopping.");
    },
  });
}
