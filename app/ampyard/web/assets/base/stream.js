// The event stream, kept as maps of the things that exist now. It reconnects by itself.

import { PAGE, query } from "./api.js";
import { now, setClock } from "./clock.js";

const SILENCE_MS = 45_000;
const ASLEEP_MS = 20_000;
const LONGEST_PAUSE_MS = 5_000;
const SIGNED_OUT = [4401, 4403];
const NO_SUCH_SITE = 4404;
const OPEN_RESERVATIONS = ["admitted", "active"];

/**
 * `status` is "connecting", "live" or "lost". `things` has a Map for each of `site`, `charger`,
 * `session`, `reservation`, `alarm` and `daily_prices`. While it is lost, they stay as last seen,
 * which was at `heardAt`.
 * `onChange(message)` follows each message after the snapshot, and each change of status.
 */
export function openStream({ site, onChange, onSignedOut }) {
  const stream = { status: "connecting", things: nothing(), close: hangUp };
  let socket, timer, snapshot;
  let [failures, heardByDevice] = [0, 0];

  function connect() {
    const scheme = location.protocol === "https:" ? "wss" : "ws";
    const parameters = query({ page: PAGE, site });
    socket = new WebSocket(`${scheme}://${location.host}/api/v1/events${parameters}`);
    document.addEventListener("visibilitychange", doubt);
    snapshot = nothing();
    socket.onmessage = ({ data }) => receive(JSON.parse(data));
    socket.onclose = ({ code }) => lose(code);
    timer = setTimeout(lose, SILENCE_MS);
  }

  function receive(message) {
    clearTimeout(timer);
    timer = setTimeout(lose, SILENCE_MS);
    if (message.data?.now) setClock(message.data.now, message.data.speed);
    if (message.type === "ready") {
      Object.assign(stream, { status: "live", things: snapshot });
      [snapshot, failures] = [null, 0];
    }
    note(snapshot ?? stream.things, message);
    if (!snapshot) [stream.heardAt, heardByDevice] = [now(), Date.now()];
    if (!snapshot) onChange(message);
  }

  function lose(code) {
    hangUp();
    if (SIGNED_OUT.includes(code)) return onSignedOut();
    if (code === NO_SUCH_SITE) return location.reload(); // the service came back with other sites
    // The pauses are spread, so that a restarted service does not meet every page at once.
    const pause = Math.min(LONGEST_PAUSE_MS, 500 * 2 ** failures++);
    timer = setTimeout(connect, pause * (0.5 + Math.random() / 2));
    stream.status = "lost";
    onChange({ type: "lost" });
  }

  /** A phone stops its timers while it sleeps, and its socket may have died meanwhile. */
  function doubt() {
    const isOld = Date.now() - heardByDevice > ASLEEP_MS;
    if (stream.status === "live" && !document.hidden && isOld) lose();
  }

  function hangUp() {
    document.removeEventListener("visibilitychange", doubt);
    clearTimeout(timer);
    socket.onmessage = socket.onclose = null;
    socket.close();
  }

  connect();
  return stream;
}

function nothing() {
  const types = ["site", "charger", "session", "reservation", "alarm", "daily_prices"];
  return Object.fromEntries(types.map((type) => [type, new Map()]));
}

function note(things, { type, site_id, data }) {
  if (type.startsWith("alarm")) {
    const key = JSON.stringify([site_id, data.kind, data.subject]);
    type === "alarm" ? things.alarm.set(key, data) : things.alarm.delete(key);
  } else if (type === "daily_prices") {
    things[type].set(JSON.stringify([site_id, data.day]), data);
  } else if (Object.hasOwn(things, type)) {
    const over = type === "reservation" ? !OPEN_RESERVATIONS.includes(data.status) : data.ended_at;
    over ? things[type].delete(data.id) : things[type].set(data.id, data);
  }
}
