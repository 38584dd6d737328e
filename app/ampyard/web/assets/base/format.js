// Times in the site's zone, and quantities with their units. A time is ISO text or milliseconds.

import { DAY, MINUTE, now } from "./clock.js";

const NOTHING = "–";
const LOCALE = "en-GB"; // the language and the 24-hour clock of the service's own sentences
const formats = new Map();
let site = { timezone: "UTC", currency: "USD" };

export function useSite({ timezone, currency }) {
  site = { timezone, currency };
}

function cached(Format, locale, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Format(locale, options));
  return formats.get(key);
}

const dated = (options, timeZone = site.timezone) =>
  cached(Intl.DateTimeFormat, LOCALE, { timeZone, hourCycle: "h23", ...options });
const shown =
  (format) =>
  (value, ...rest) =>
    value == null ? NOTHING : format(value, ...rest);

export const ms = (at) => (typeof at === "string" ? Date.parse(at) : at);
export const iso = (at) => new Date(at).toISOString();

/** "14:05" */
export const time = shown((at) => dated({ hour: "2-digit", minute: "2-digit" }).format(ms(at)));

/** "Wed 1 May" */
export const day = shown((at) =>
  dated({ weekday: "short", day: "numeric", month: "short" }).format(ms(at)).replace(",", ""),
);

/** "Wed 1 May 2030" */
export const dayAndYear = shown((at) => `${day(at)} ${localDate(at).slice(0, 4)}`);

/** "14:05" today, "tomorrow 07:30", or "Wed 1 May 07:30". */
export const when = shown((at) => {
  const days = (Date.parse(localDate(at)) - Date.parse(localDate(now()))) / DAY;
  const prefix = { 0: "", 1: "tomorrow ", "-1": "yesterday " }[days] ?? `${day(at)} `;
  return prefix + time(at);
});

/** "2030-05-01T14:05" on the site's wall clock, as a datetime-local input takes it. */
export function toLocal(at, zone) {
  const two = "2-digit";
  const parts = dated({ year: "numeric", month: two, day: two, hour: two, minute: two }, zone);
  const p = Object.fromEntries(parts.formatToParts(ms(at)).map((each) => [each.type, each.value]));
  return `${p.year}-${p.month}-${p.day}T${p.hour}:${p.minute}`;
}

/** The reverse, in milliseconds. A time that summer time skips comes out after the gap. */
export function fromLocal(text, zone) {
  const wall = Date.parse(`${text}Z`);
  const offset = (at) => Date.parse(`${toLocal(at, zone)}Z`) - at;
  const [early, late] = [wall - offset(wall - DAY), wall - offset(wall + DAY)];
  return toLocal(early, zone) !== text && toLocal(late, zone) === text ? late : early;
}

/** "2030-05-01" */
export const localDate = (at) => toLocal(at).slice(0, 10);

/** The site's midnight that starts the day of `at`, or of so many days later. */
export function midnight(at, days = 0) {
  return fromLocal(`${iso(Date.parse(localDate(at)) + days * DAY).slice(0, 10)}T00:00`);
}

/** "2 h 05 min" or "40 s", from milliseconds. */
export const duration = shown((span) => {
  const seconds = Math.max(0, Math.round(span / 1000));
  if (seconds < 60) return `${seconds} s`;
  const minutes = Math.round(span / MINUTE);
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")} min`;
});

/** One decimal below 100 and none above, unless told. */
export const number = shown((value, digits = Math.abs(value) < 100 ? 1 : 0) => {
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return cached(Intl.NumberFormat, "en", { ...options, signDisplay: "negative" }).format(value);
});

export const kw = shown((value) => `${number(value)}\u00a0kW`);
export const kwh = shown((value) => `${number(value)}\u00a0kWh`);
export const amps = shown((value) => `${number(value, 0)}\u00a0A`);

/** In the currency's usual decimals, unless told. */
export const money = shown((value, digits, currency = site.currency) => {
  const decimals = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const options = { style: "currency", currency, signDisplay: "negative" };
  try {
    return cached(Intl.NumberFormat, "en", { ...options, ...decimals }).format(value);
  } catch {
    return `${number(value, digits ?? 2)}\u00a0${currency}`; // not an ISO 4217 code
  }
});

/** "1 car", "3 cars" */
export const count = (n, noun) => `${number(n, 0)} ${noun}${n === 1 ? "" : "s"}`;

/** "limit_ignored" becomes "Limit ignored". */
export const words = shown((code) =>
  code.replace(/[_-]/g, " ").replace(/^./, (first) => first.toUpperCase()),
);
