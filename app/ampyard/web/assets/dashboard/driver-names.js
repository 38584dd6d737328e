// What drivers are called. A site may have very many, so only those on the screen are looked up.

import { api } from "../base/api.js";
import { h } from "../base/dom.js";

const FRESH_MS = 60_000;
/** So many of the longest ids still make an address that a proxy takes. */
const AT_ONCE = 20;
const names = new Map();
const askedAt = new Map();
const wanted = new Set();
let redraw = null;
let isReading = false;

/** `onLearned` is called when names have come. Null stops the look-ups and forgets the names. */
export function watchDriverNames(onLearned) {
  redraw = onLearned;
  [names, askedAt, wanted].forEach((each) => each.clear());
}

/** Has each name read again when it is next shown. */
export const doubtDriverNames = () => askedAt.clear();

/** A driver's name, or their id while none is known. Without an id, it is undefined. */
export function driverCalled(id) {
  if (id == null) return undefined;
  if (performance.now() > (askedAt.get(id) ?? -Infinity) + FRESH_MS) {
    askedAt.set(id, performance.now());
    wanted.add(id);
    queueMicrotask(read);
  }
  return names.get(id) ?? id;
}

/** The name above the id, for a list that is filtered by the id. */
export function driverAndId(id, tag = "span") {
  const name = driverCalled(id);
  return [h(tag, name), name !== id && h("small", id)];
}

async function read() {
  if (isReading) return;
  isReading = true;
  while (redraw && wanted.size) {
    const ids = [...wanted].slice(0, AT_ONCE);
    ids.forEach((id) => wanted.delete(id));
    const chosen = new URLSearchParams(ids.map((id) => ["id", id]));
    const reply = await api.get(`/drivers?${chosen}`).catch(() => null);
    if (!reply) continue;
    ids.forEach((id) => names.delete(id));
    reply.items.forEach(({ id, name }) => names.set(id, name));
  }
  isReading = false;
  redraw?.();
}
