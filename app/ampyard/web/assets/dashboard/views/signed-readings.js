// A session's signed meter readings, as rows of its receipt and of its review.

import { api, path } from "../../base/api.js";
import { notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { signedLink, signedResult } from "../../base/signed-readings.js";
import { badge, quiet } from "../parts.js";

export function signedFacts(page, session) {
  const signed = session.signed_readings;
  if (!signed) return [];
  const { tone, title, text } = signedResult(signed);
  const { sent_key, pinned_key } = signed;
  // A record names the whole tag, so a viewer gets no link.
  const mayAct = page.mayChange && signed.records > 0;
  const again = quiet("Check again", (event) => checkAgain(page, session, event), {
    type: "button",
  });
  const advice = "Compare it with the meter’s label before you pin it in meter_keys.";
  return [
    [
      "Signed readings",
      h(".signed", badge(tone, title), h("p", text), mayAct && [signedLink(session), again]),
    ],
    sent_key &&
      sent_key !== pinned_key && [
        "Key that it sent",
        h(".signed", h("code", sent_key), h("small", advice)),
      ],
  ];
}

async function checkAgain(page, { id }, { target }) {
  target.closest("dialog").close();
  try {
    const session = await api.post(path`/sessions/${id}/signed-readings/check`);
    const { title, text } = signedResult(session.signed_readings);
    notify(`${title}. ${text}`);
    page.reload();
  } catch (problem) {
    notify(problem.message);
  }
}
