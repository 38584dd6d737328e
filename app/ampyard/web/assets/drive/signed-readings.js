// What a receipt says of its meter's signed readings.

import { h } from "../base/dom.js";
import { signedLink, signedResult } from "../base/signed-readings.js";

export function signedNote(session) {
  if (!session.signed_readings) return null;
  const { tone, title, text } = signedResult(session.signed_readings);
  return h(
    "p.note.signed",
    { class: tone },
    h("strong", `Signed meter readings: ${title.toLowerCase()}.`),
    ` ${text}`,
    signedLink(session),
    h("small", "This is the site’s own check, and no legal certification."),
  );
}
