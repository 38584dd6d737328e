// What people call sites, chargers and cables. One with no name goes by its id or its number.

const sites = new Map();
const chargers = new Map();

/** Takes the list of sites. Chargers' ids are unique across sites. */
export function useNames(items) {
  sites.clear();
  chargers.clear();
  for (const { id, name, named_chargers = [] } of items) {
    sites.set(id, name);
    for (const charger of named_chargers) chargers.set(charger.id, charger);
  }
}

export const knownSites = () => [...sites].map(([id, name]) => ({ id, name }));
export const siteCalled = (id) => sites.get(id) ?? id;
export const chargerCalled = (id) => chargers.get(id)?.name ?? id;

/** A cable's own name, or undefined. */
export const cableName = (chargerId, cable) => chargers.get(chargerId)?.cable_names[cable - 1];

export const cableCalled = (chargerId, cable) => cableName(chargerId, cable) ?? `cable ${cable}`;

/** "By the lift, Bay 2" */
export const placeCalled = ({ charger_id, cable }) =>
  chargerCalled(charger_id) + (cable ? `, ${cableCalled(charger_id, cable)}` : "");

/** "By the lift (A1)", for an operator, who also meets the id in alarms and on the device. */
export const chargerWithId = (id) => (chargers.get(id)?.name ? `${chargerCalled(id)} (${id})` : id);
