// A sheet of labels to print, with a QR code for each cable.

import { api, path } from "../../base/api.js";
import { h } from "../../base/dom.js";
import { cableCalled, siteCalled } from "../../base/names.js";
import { button, heading, loaded } from "../parts.js";
import { loopbackWarning, qrImage } from "./secrets.js";

export function labels(page) {
  const reply = {};
  everyLabel(page.site.id)
    .then(
      (value) => (reply.value = value),
      (problem) => (reply.fault = problem.message),
    )
    .then(page.redraw);

  const sheet = (items) => [
    h(
      ".unprinted",
      h("p.muted", "Stick each label beside its cable. A driver scans it to start with no card."),
      loopbackWarning(items[0].url),
    ),
    h(
      "ul.labels",
      items.map((each) => label(page, each)),
    ),
  ];
  return () => [
    heading("Labels", reply.value && button("Print", () => print(), { class: "primary" })),
    reply.fault ? h("p.fault", reply.fault) : loaded(reply, sheet),
  ];
}

async function everyLabel(siteId) {
  const found = [];
  for (let next = path`/sites/${siteId}/labels`; next; ) {
    const reply = await api.get(next);
    found.push(...reply.items);
    next = reply.next;
  }
  return found;
}

function label(page, { charger_id, charger_name, cable, cable_name, url, qr_svg }) {
  const hasSeveral = page.things.charger.get(charger_id)?.cables.length > 1;
  return h(
    "li",
    { key: url },
    qrImage(qr_svg, url),
    h("strong", charger_name ?? charger_id),
    (hasSeveral || cable_name) && h("span", cableCalled(charger_id, cable)),
    h("small", "Plug in, then scan to start"),
    h("small", [siteCalled(page.site.id), charger_name && charger_id].filter(Boolean).join(" · ")),
  );
}
