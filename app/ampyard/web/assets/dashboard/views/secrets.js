// Shows what is handed out once: passwords, and invitations with their QR code.

import { api } from "../../base/api.js";
import { ask, field } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";

/** Selected on focus, as the clipboard is closed to a page that is served without TLS. */
export function secret(label, value, hint) {
  return field(label, { value, readonly: true, onfocus: ({ target }) => target.select() }, hint);
}

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

export const invite = (role, name, limits) => api.post("/invitations", { role, name, ...limits });

export function qrImage(svg, alt) {
  return h("img.qr", { src: `data:image/svg+xml,${encodeURIComponent(svg)}`, alt });
}

export function loopbackWarning(url) {
  const text =
    "This address works only on this computer. For a link that a phone can open, " +
    "open the dashboard by the server’s network name.";
  return LOOPBACK.test(new URL(url).hostname) && h("p.muted", text);
}

export function showInvitation({ name, url, qr_svg }) {
  return ask({
    title: `Invitation for ${name}`,
    body: [
      qrImage(qr_svg, "The link as a QR code"),
      secret("Link", url, "It signs in one browser, once, within 7 days."),
      loopbackWarning(url),
    ],
  });
}
