// Questions and notices. They live outside the page's own tree, so no update can disturb them.

import { h } from "./dom.js";
import { sortFaults } from "./faults.js";

const NOTICE_MS = 5_000;
const notices = document.body.appendChild(h(".notices", { role: "status" }));

export function closeDialogs() {
  document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
}

// A dialog is about what was on the screen when it opened.
addEventListener("hashchange", closeDialogs);

export function notify(text) {
  const notice = notices.appendChild(h(".notice", text));
  setTimeout(() => notice.remove(), NOTICE_MS);
}

/**
 * A modal form. `submit(fields)` gets the named inputs; if it throws, the dialog stays open and
 * shows why. Resolves with what `submit` returned, or with undefined if it was dismissed.
 * Without `submit` it only informs. A fault is shown beside the input that has its field's name,
 * or the name that `fields` gives for it, as in `{ end: "until" }`.
 */
export function ask({ title, body, verb, dismissal = "Cancel", danger = false, fields, submit }) {
  return new Promise((resolve) => {
    const fault = h("p.fault", { role: "alert" });
    const go = submit && h("button", { class: danger ? "danger" : "primary" }, verb);
    const dismiss = { type: "button", autofocus: danger, onclick: () => dialog.close() };
    const buttons = h(".buttons", h("button", dismiss, submit ? dismissal : "Close"), go);
    const form = h("form", { onsubmit }, h("h2", title), body, fault, buttons);
    const dialog = document.body.appendChild(h("dialog", { "aria-label": title, onclose }, form));
    dialog.showModal();

    async function onsubmit(event) {
      event.preventDefault();
      if (!submit || form.ariaBusy) return;
      form.ariaBusy = "true";
      try {
        resolve(await submit(Object.fromEntries(new FormData(form))));
        dialog.close();
      } catch (problem) {
        fault.textContent = markFaults(form, problem, fields);
        if (!dialog.open) notify(problem.message);
      }
      form.ariaBusy = null;
    }

    function onclose() {
      dialog.remove();
      resolve();
    }
  });
}

/** Puts each fault beside its input, focuses the first such input, and returns the other faults. */
function markFaults(form, problem, aliases = {}) {
  const inputs = [...form.querySelectorAll(".field [name]")];
  const names = inputs.map(({ name }) => name);
  const pairs = [...names.map((name) => [name, name]), ...Object.entries(aliases)];
  const fields = Object.fromEntries(pairs.filter(([, name]) => names.includes(name)));
  const { beside, rest } = sortFaults(problem, fields);
  form.querySelectorAll(".field > .fault").forEach((old) => old.remove());
  for (const input of inputs) {
    input.ariaInvalid = beside[input.name] ? "true" : null;
    if (beside[input.name]) input.closest(".field").append(fieldFault(beside[input.name]));
  }
  inputs.find((input) => input.ariaInvalid)?.focus();
  return rest;
}

const fieldFault = (text) => h("small.fault", { key: "fault", role: "alert" }, text);

/**
 * A labelled input: `field("Name", { name: "id", required: true })`, or give it an element.
 * A form outside a dialog gives `fault` itself, from `sortFaults`.
 */
export function field(label, control, hint, fault) {
  const input = control instanceof Node ? control : h("input", { autocomplete: "off", ...control });
  const notes = [hint && h("small", hint), fault && fieldFault(fault)];
  return h("label.field", h("span", label), input, notes);
}
