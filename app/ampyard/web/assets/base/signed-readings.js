// The words for a session's signed meter readings, and the link that downloads them.

import { PAGE, path, query } from "./api.js";
import { h } from "./dom.js";
import { number } from "./format.js";

const RESULTS = {
  pending: ["idle", "Not yet checked"],
  verified: ["good", "Verified"],
  unchecked: ["idle", "Not checked"],
  invalid: ["bad", "Not valid"],
  mismatch: ["bad", "Energy differs"],
};

export function signedResult({ status, reason, energy_kwh }) {
  const [tone, title] = RESULTS[status];
  const text = reason ?? `The meter signed ${number(energy_kwh, 3)}\u00a0kWh, as billed.`;
  return { tone, title, text };
}

export function signedLink({ id, signed_readings }) {
  const href = path`/api/v1/sessions/${id}/signed-readings.xml` + query({ page: PAGE });
  const text = "Download for the transparency software";
  return signed_readings.records > 0 && h("a", { href, download: true }, text);
}
