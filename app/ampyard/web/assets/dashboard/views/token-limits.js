// The part of a form that says when a new token ends, and at which sites it works.

import { field } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { fromLocal } from "../../base/format.js";

const SITE = "site:";

export function limitFields(sites) {
  const box = ({ id, name }) =>
    h("label", h("input", { type: "checkbox", name: SITE + id }), ` ${name ?? id}`);
  const expiry = { type: "datetime-local", name: "expires_at" };
  return [
    field("Expires", expiry, "If this is empty, it lasts as long as your own token."),
    h(
      "fieldset.ticks",
      h("legend", "Only at these sites"),
      sites.map(box),
      h("small", "With none ticked, it works wherever your own token does."),
    ),
  ];
}

/** Returns the keys of a request for what the form says. */
export function limitsOf(form) {
  const ticked = Object.keys(form).filter((key) => key.startsWith(SITE));
  return {
    expires_at: form.expires_at ? new Date(fromLocal(form.expires_at)).toISOString() : null,
    site_ids: ticked.length ? ticked.map((key) => key.slice(SITE.length)) : null,
  };
}
