// What members have booked of the battery, and have yet to get back.

import { h } from "../../base/dom.js";
import { kwh, money, ms, when } from "../../base/format.js";
import { driverCalled } from "../driver-names.js";
import { badge, card, loaded, sum } from "../parts.js";

export function sharedBatteryCard(bookings, few) {
  const list = ({ items }) => {
    const open = items.filter(({ status }) => ["admitted", "active"].includes(status));
    if (!open.length) return h("p.muted", "None. Members book through the API.");
    open.sort((a, b) => Boolean(b.at_risk) - Boolean(a.at_risk) || ms(a.start) - ms(b.start));
    return [h("ul.caps", few.first(open).map(row)), few.more(open)];
  };
  return card("Battery bookings", null, loaded(bookings, list));
}

function row({ id, driver_id, start, end, kw, price, at_risk }) {
  const stored = kwh(sum(kw.filter((each) => each > 0)) / 4);
  const terms = `${stored} for ${money(price)}, ${when(start)} – ${when(end)}`;
  return h(
    "li",
    { key: id },
    h("span", h("strong", driverCalled(driver_id)), " ", h("span.muted", terms)),
    at_risk && badge("bad", "At risk"),
  );
}
