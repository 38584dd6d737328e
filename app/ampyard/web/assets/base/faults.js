// What is wrong with a form's input, in the user's words and for the field that it is about.

import { words } from "./format.js";

/** The validator's phrases, and what a person would say. Others are shown as they come. */
const PLAIN = [
  [/^(Field required|String should have at least 1 character)$/, "Fill this in"],
  [/^String should have at most (\d+) characters?$/, "Use no more than $1 characters"],
  [/^String should match pattern .*https.*/, "Give a full address, such as https://example.com/a"],
  [/^String should match pattern .*\/\]\+\$'$/, "Leave out slashes and invisible characters"],
  [/^String should match pattern .*/, "It has a character that cannot be used here"],
  [/^Input should be greater than or equal to (.+)/, "Give $1 or more"],
  [/^Input should be less than or equal to (.+)/, "Give $1 or less"],
  [/^Input should be (greater|less) than (.+)/, "Give a number $1 than $2"],
  [/^Input should be a valid integer.*/, "Give a whole number"],
  [/^Input should be a (valid|finite) number.*/, "Give a number"],
  [/^Input should be a valid date.*/, "Give a date and a time"],
];

/** A fault that the page has found itself. It is shown as the service's are. */
export class FieldFault extends Error {
  constructor(field, message) {
    super(message);
    this.document = { errors: [{ field, message }] };
  }
}

/**
 * Shares a failure out among a form's fields. `fields` maps the API's name for each to the form's,
 * as in `{ end: "until" }`; `tags` also covers `tags.0`. Returns `beside`, which has a sentence for
 * each faulty field under the form's name, and `rest`, which is for the form as a whole or is "".
 */
export function sortFaults(problem, fields) {
  const faults = problem ? faultsOf(problem) : [];
  const [beside, rest] = [{}, faults.length ? [] : [problem?.message]];
  for (const { field, message } of faults) {
    const parts = field ? field.split(".").filter((part) => !/^\d+$/.test(part)) : [];
    const known = parts.findLast((part) => Object.hasOwn(fields, part));
    if (known) beside[fields[known]] ??= sentence(message);
    else rest.push((parts.length ? `${words(parts.at(-1))}: ` : "") + sentence(message));
  }
  return { beside, rest: rest.join(" ") };
}

function faultsOf({ status, document, message }) {
  if (document?.errors?.length) return document.errors;
  const named = status === 422 && /^([a-z_][\w.-]*): (.+)/s.exec(message);
  return named ? [{ field: named[1], message: named[2] }] : [];
}

function sentence(message) {
  const [phrase, plain] = PLAIN.find(([each]) => each.test(message)) ?? [];
  const text = (phrase ? message.replace(phrase, plain) : message).replace(/^must /, "It must ");
  return text.replace(/^./, (first) => first.toUpperCase()).replace(/([^.?])$/, "$1.");
}
