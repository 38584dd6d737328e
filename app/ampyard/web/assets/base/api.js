// The REST API. A failure is thrown as a Problem, whose message is fit to show.

const PATIENCE_MS = 45_000;

/** Each page has a cookie of its own, so one browser can be an operator and a driver at once. */
export const PAGE = document.documentElement.dataset.page;

export class Problem extends Error {
  /** The status is 0 when there was no answer. */
  constructor(status, document) {
    super(document.detail);
    this.status = status;
    this.document = document;
  }
}

/** A template tag that escapes each value: path`/chargers/${id}/actions`. */
export function path(parts, ...values) {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

/** A query string of the entries that have a value. */
export function query(entries) {
  const given = Object.entries(entries).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const api = {
  /** Called when the service no longer knows the caller. */
  onSignedOut: () => {},
  get: (route) => request("GET", route),
  post: (route, body, headers) => request("POST", route, body, headers),
  put: (route, body) => request("PUT", route, body),
  patch: (route, body) => request("PATCH", route, body),
  delete: (route) => request("DELETE", route),
};

/** Goes up when a sign-in begins and when it ends, and so is odd during one. */
let signIns = 0;

async function request(method, route, body, headers) {
  if (route !== "/sign-in") return send(method, route, body, headers);
  signIns += 1;
  return send(method, route, body, headers).finally(() => (signIns += 1));
}

async function send(method, route, body, headers = {}) {
  let reply;
  const before = signIns;
  const isFile = body instanceof Blob;
  const type = isFile ? "application/octet-stream" : "application/json";
  try {
    reply = await fetch(route.startsWith("/api/") ? route : `/api/v1${route}`, {
      method,
      headers: { "Content-Type": type, "Ampyard-Page": PAGE, ...headers },
      body: isFile || body === undefined ? body : JSON.stringify(body),
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
  } catch {
    throw new Problem(0, { detail: "Ampyard is out of reach. Check the connection." });
  }
  const document = await reply.json().catch(() => null);
  if (reply.ok) return document;
  // A request that overlaps a sign-in may carry the cookie which that has just ended.
  if (reply.status === 401 && signIns === before && before % 2 === 0) api.onSignedOut();
  const unexplained = { detail: `The request failed with status ${reply.status}.` };
  throw new Problem(reply.status, document?.detail ? document : unexplained);
}
