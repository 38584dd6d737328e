// Who can sign in or call the API: invite a colleague, and make or revoke a token.

import { api, path } from "../../base/api.js";
import { ask, field } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { toLocal, when, words } from "../../base/format.js";
import { knownSites } from "../../base/names.js";
import {
  button,
  byName,
  empty,
  heading,
  loaded,
  quiet,
  select,
  shortened,
  table,
} from "../parts.js";
import { NAME } from "./driver-dialogs.js";
import { invite, secret, showInvitation } from "./secrets.js";
import { limitFields, limitsOf } from "./token-limits.js";

const ROLES = [
  ["viewer", "Viewer: sees all, changes nothing"],
  ["operator", "Operator: changes anything"],
];
const PROGRAM_ROLES = [
  ["app", "App: adds drivers, and books for them"],
  ["meter", "Meter: posts readings"],
  ["grid", "Grid operator: sets and lifts its own caps"],
  ...ROLES,
];

const expiry = ({ expires_at: at }) => (at ? toLocal(at).replace("T", " ") : "Never");

export function access(page) {
  const tokens = page.poll(() => "/tokens", 30);
  const limits = () => limitFields(knownSites());
  const few = shortened(page, 50);

  async function inviteColleague() {
    const invitation = await ask({
      title: "Invite a colleague",
      body: [
        field("Name", { ...NAME, name: "name" }),
        field("Role", select({ name: "role" }, ROLES)),
        limits(),
      ],
      verb: "Make link",
      submit: (form) => invite(form.role, form.name.trim(), limitsOf(form)).finally(page.reload),
    });
    if (invitation) showInvitation(invitation);
  }

  async function makeToken() {
    const made = await ask({
      title: "Make a token for a program",
      body: [
        field("Name", { ...NAME, name: "name" }),
        field("Role", select({ name: "role" }, PROGRAM_ROLES)),
        limits(),
      ],
      verb: "Make token",
      submit: (form) =>
        api
          .post("/tokens", { role: form.role, name: form.name.trim(), ...limitsOf(form) })
          .finally(page.reload),
    });
    if (!made) return;
    const body = secret("Token", made.token, "Copy it now. It cannot be shown again.");
    ask({ title: `Token for ${made.name}`, body });
  }

  const revoke = ({ id, name }) =>
    ask({
      title: `Revoke the token of ${name}?`,
      body: h("p", "Whoever uses it is signed out at once."),
      verb: "Revoke",
      danger: true,
      submit: () => api.delete(path`/tokens/${id}`).then(page.reload),
    });

  function list({ items }) {
    if (!items.length)
      return empty("No tokens yet", "Invite a colleague, so that each has their own.");
    const isDriver = (token) => token.role === "driver";
    const sorted = [...items].sort((a, b) => isDriver(a) - isDriver(b) || byName(a.name, b.name));
    const columns = [
      ["Name", (token) => h("span.strong", token.name), "lead"],
      ["Role", (token) => words(token.role), "bare"],
      ["Sites", (token) => token.site_ids?.join(", ") ?? "All", "tight"],
      ["Expires", (token) => expiry(token), "tight"],
      ["Made", (token) => when(token.created_at), "tight"],
      [
        "",
        (token) => quiet("Revoke", () => revoke(token), { "aria-label": `Revoke ${token.name}` }),
        "tools",
      ],
    ];
    return [table(columns, few.first(sorted), (token) => token.id), few.more(sorted)];
  }

  return () => [
    heading(
      "Access",
      button("Make a token", makeToken),
      button("Invite a colleague", inviteColleague, { class: "primary" }),
    ),
    h("section.card", { "aria-label": "Tokens" }, loaded(tokens, list)),
  ];
}
