// Registers the service worker, and lets the driver turn Web Push on or off for this browser.

import { api, path } from "../base/api.js";
import { h } from "../base/dom.js";
import { state } from "./state.js";

const WORKER = "/assets/drive/worker.js";
const BLOCKED = "Notifications are blocked for this page. Allow them in the browser's settings.";

/** `offer` is what the service says, and `own` is this browser's subscription among its list. */
const push = { offer: null, own: null, busy: false, fault: null };
let registering;

/** Resolves with null where there can be no worker, as on a page that is served over plain HTTP. */
export function registerWorker() {
  const rules = { createScriptURL: () => WORKER };
  const policy = () => window.trustedTypes?.createPolicy("worker", rules);
  registering ??= navigator.serviceWorker
    ?.register(policy()?.createScriptURL("") ?? WORKER, { scope: "/drive" })
    .then(() => navigator.serviceWorker.ready)
    .catch(() => null);
  return registering;
}

const inBrowser = async () => (await registerWorker())?.pushManager?.getSubscription();

export async function loadPush() {
  try {
    const [offer, held] = await Promise.all([api.get("/push"), inBrowser()]);
    const own = offer.subscriptions.find(({ endpoint }) => endpoint === held?.endpoint);
    Object.assign(push, { offer, own, fault: null });
  } catch (problem) {
    push.fault = problem.message;
  }
  state.redraw();
}

export function pushCard() {
  const why = push.offer && !push.own && hindrance();
  const status = push.own
    ? "On. Notices reach this device while the page is closed."
    : "Off. Turn it on to be told while this page is closed.";
  return h(
    "section.card",
    { key: "push" },
    h("h2", "Notifications on this device"),
    h("p.muted", { role: "status" }, push.offer ? why || status : !push.fault && "Checking…"),
    push.fault && h("p.fault", { role: "alert" }, push.fault),
    push.offer &&
      !why &&
      h(
        "button",
        { class: !push.own && "primary", "aria-disabled": push.busy, onclick: toggle },
        push.own ? "Turn off" : "Turn on",
      ),
  );
}

function hindrance() {
  if (!push.offer.public_key) return "This site does not send them. Notices appear on this page.";
  if (!isSecureContext) return "They need an https address, which this site does not have.";
  if (!window.PushManager || !window.Notification) {
    return "This browser cannot show them. On an iPhone, first add this page to the Home Screen.";
  }
  return Notification.permission === "denied" && BLOCKED;
}

async function toggle() {
  if (push.busy) return;
  Object.assign(push, { busy: true, fault: null });
  state.redraw();
  try {
    await (push.own ? turnOff() : turnOn());
  } catch (problem) {
    if (problem.status === 422) push.fault = "This site does not send to this browser's service.";
    else if (problem.document) push.fault = problem.message;
    else push.fault = "The browser could not reach its notification service. Try again later.";
  }
  push.busy = false;
  state.redraw();
}

async function turnOn() {
  if ((await Notification.requestPermission()) !== "granted") return;
  // One that is left over may be an earlier driver's, or for another key.
  await (await inBrowser())?.unsubscribe();
  const options = { userVisibleOnly: true, applicationServerKey: push.offer.public_key };
  const made = await (await registerWorker()).pushManager.subscribe(options);
  const { endpoint, keys } = made.toJSON();
  push.own = await api.post("/push/subscriptions", { endpoint, keys });
}

async function turnOff() {
  await api.delete(path`/push/subscriptions/${push.own.id}`);
  push.own = null;
  await inBrowser().then((held) => held?.unsubscribe().catch(() => {}));
}
