// What the power chart draws, from the back to the front. A new quantity is one more entry.

const always = () => true;

/** Solar is taken off the bottom, so that the top of the stack is what the limit applies to. */
const others = (slot) => (slot.load_kw ?? 0) - (slot.solar_kw ?? 0);

/**
 * `value` is for the legend. The layer is drawn at `top`, by default its value, and an area reaches
 * down to `bottom`, by default zero. It shows if `when` holds for any slot. `colour` names a token.
 * One that `isBrief` comes and goes, so each of its runs gets a point that ends its last step.
 */
export const LAYERS = [
  {
    name: "Solar",
    colour: "solar-area",
    shape: "area",
    value: (slot) => slot.solar_kw,
    top: (slot) => -slot.solar_kw,
    when: (slot) => slot.solar_kw > 0,
  },
  {
    name: "Building",
    colour: "building-area",
    shape: "area",
    value: (slot) => slot.load_kw,
    top: (slot) => Math.max(0, others(slot)),
    when: (slot) => slot.load_kw > 0,
  },
  {
    name: "Cars",
    colour: "accent-area",
    shape: "area",
    value: (slot) => slot.cars_kw,
    top: (slot) => others(slot) + slot.cars_kw,
    bottom: others,
    when: always,
  },
  {
    name: "Battery",
    colour: "battery-area",
    shape: "area",
    value: (slot) => slot.battery_kw,
    // It charges on top of the stack, and its discharge covers the part that the grid is spared.
    top: (slot) => others(slot) + slot.cars_kw + Math.max(0, slot.battery_kw),
    bottom: (slot) => others(slot) + slot.cars_kw + Math.min(0, slot.battery_kw),
    when: (slot) => Math.abs(slot.battery_kw) > 0,
  },
  {
    name: "Grid",
    colour: "text",
    shape: "line",
    value: (slot) => slot.net_kw,
    when: (slot) => slot.load_kw > 0 || slot.solar_kw > 0 || Math.abs(slot.battery_kw) > 0,
  },
  {
    name: "Peak guard",
    colour: "band-area",
    shape: "area",
    value: (slot) => slot.band?.high_kw,
    bottom: (slot) => slot.band.low_kw,
    when: (slot) => slot.band,
  },
  { name: "Limit", colour: "bad", shape: "dashed", value: (slot) => slot.limit_kw, when: always },
  {
    name: "Cap",
    colour: "warn",
    shape: "line",
    value: (slot) => slot.past_cap_kw,
    when: (slot) => slot.past_cap_kw != null,
    isBrief: true,
  },
  {
    name: "Chargers’ cap",
    colour: "info",
    shape: "line",
    value: (slot) => slot.past_chargers_cap_kw,
    top: (slot) => others(slot) + slot.past_chargers_cap_kw,
    when: (slot) => slot.past_chargers_cap_kw != null,
    isBrief: true,
  },
];
