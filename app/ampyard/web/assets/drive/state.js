// What the page knows. Whoever changes it calls `redraw`.

import { useSite } from "../base/format.js";
import { siteCalled } from "../base/names.js";

export const state = {
  me: null,
  ownName: null,
  hasTag: false,
  sites: new Map(),
  rates: new Map(),
  stream: null,
  redraw: () => {},
};

export const sessions = () => [...state.stream.things.session.values()];
export const reservations = () => [...state.stream.things.reservation.values()];

/** While this is false, what the stream holds is only what was last heard. */
export const isLive = () => state.stream.status === "live";

/** From here on, times and money are written as at that site. */
export function enter(siteId) {
  if (state.sites.has(siteId)) useSite(state.sites.get(siteId));
}

/** The site's name, where there is more than one to tell apart. */
export const siteName = (siteId) => (state.sites.size > 1 ? siteCalled(siteId) : null);

/** Takes a quote or a reservation. In shadow mode its price decides nothing. */
export const isShadow = ({ shadow_price }) => shadow_price != null;

/** In shadow mode drivers pay only where they have a rate. Otherwise no money is shown. */
export const isPaid = (offer) => !isShadow(offer) || offer.price > 0;

/** Shows a reply at once, rather than when the stream repeats it. */
export function learn(type, thing) {
  const over = type === "session" ? thing.ended_at : !["admitted", "active"].includes(thing.status);
  const known = state.stream.things[type];
  over ? known.delete(thing.id) : known.set(thing.id, thing);
  state.redraw();
}
