// Adjusts a month's statements, and closes the month.

import { api } from "../../base/api.js";
import { ask, field, notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { count } from "../../base/format.js";
import { figure, lineTitle, monthName, monthRoute } from "../../base/statements.js";
import { siteCalled } from "../../base/names.js";
import { select } from "../parts.js";

const SIGNS = [
  ["-", "Credit: the driver pays less"],
  ["", "Charge: the driver pays more"],
];

export function adjust(page, month, driverId) {
  const amount = { name: "amount", type: "number", min: 0.01, max: 1e6, step: 0.01, required: true };
  return ask({
    title: `Adjust ${monthName(month)} at ${siteCalled(page.site.id)}`,
    body: [
      field("Driver", { name: "driver_id", value: driverId, required: true }, "The id, as under Drivers."),
      field("Kind", select({ name: "sign" }, SIGNS)),
      field(`Amount in ${page.site.currency}`, amount, "It includes tax."),
      field("Note", { name: "note", required: true, maxlength: 500 }, "The driver sees this."),
    ],
    verb: "Add adjustment",
    submit: (fields) =>
      api
        .post(`${monthRoute(page.site.id, month)}/lines`, {
          driver_id: fields.driver_id.trim(),
          amount: fields.sign + fields.amount,
          note: fields.note.trim(),
        })
        .then(page.reload),
  });
}

export function withdraw(page, month, line) {
  return ask({
    title: "Remove this adjustment?",
    body: h("p", `${lineTitle(line)}, ${figure(line, "amount")}`),
    verb: "Remove",
    danger: true,
    submit: () => api.delete(`${monthRoute(page.site.id, month)}/lines/${line.id}`).then(page.reload),
  });
}

/** `earlier` names the open months before it. Doubts are accepted only in a second question. */
export async function closeMonth(page, month, earlier) {
  const [name, route] = [monthName(month), monthRoute(page.site.id, month)];
  const where = `${name} at ${siteCalled(page.site.id)}`;
  const close = async (accept_doubts) => {
    await api.post(`${route}/close`, { accept_doubts });
    await page.reload();
    notify(`${name} is closed.`);
  };
  const others = earlier.length ? `: ${earlier.map(monthName).join(", ")}` : "";
  const doubts = await ask({
    title: `Close ${where}?`,
    body: [
      h("p", h("strong", "This cannot be undone."), " Its statements will never change again."),
      h("p", "A session that comes late or is corrected becomes a line in the next open month."),
      h("p", `Any earlier month that is still open closes too${others}.`),
    ],
    verb: `Close ${name}`,
    danger: true,
    submit: () =>
      close(false).catch((problem) => {
        if (problem.document?.reason !== "doubts") throw problem;
        return problem.document.doubts;
      }),
  });
  if (!doubts) return;
  page.reload();
  const box = h("input", { type: "checkbox", required: true });
  await ask({
    title: `${count(doubts, "line")} still to review`,
    body: [
      h("p", `${where} has not been closed. In it, or in an earlier open month, some sessions are in doubt.`),
      h("label", box, " Bill these lines as they stand"),
    ],
    verb: "Accept and close",
    dismissal: "Review first",
    danger: true,
    submit: () => close(true),
  });
}
