// What is wrong with a form's input, in the user's words and for the field that it is about.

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
  const faults = problem?.document?.errors ?? [];
  const [beside, rest] = [{}, faults.length ? [] : [problem?.message]];
  for (const { field, message } of faults) {
    const parts = field ? field.split(".").filter((part) => !/^\d+$/.test(part)) : [];
    const known = parts.findLast((part) => Object.hasOwn(fields, part));
    if (known) beside[fields[known]] ??= message;
    else rest.push((parts.length ? `${field}: ` : "") + message);
  }
  return { beside, rest: rest.join(" ") };
}
