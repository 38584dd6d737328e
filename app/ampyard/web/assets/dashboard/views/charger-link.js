// One charger's link to the back office, and the messages that the back office would not take.

import { api, path } from "../../base/api.js";
import { ask, notify } from "../../base/dialogs.js";
import { h } from "../../base/dom.js";
import { amps, count, kw, number, when } from "../../base/format.js";
import { button, card, facts, loaded, shortened } from "../parts.js";
import { age, explanation, linkBadge } from "./back-office.js";

const setAsideRoute = (id) => path`/chargers/${id}/back-office/set-aside`;

export function linkCard(link) {
  const cap = ({ cable, max_a, max_kw }) => [
    `Cap on cable ${cable}`,
    [max_a !== null && amps(max_a), max_kw !== null && kw(max_kw)].filter(Boolean).join(", "),
  ];
  return card(
    "Back office",
    linkBadge(link),
    h("p.cause", explanation(link)),
    facts(
      ["Since", when(link.since)],
      ["Host", link.host],
      ["Known there as", link.identity],
      ["Queued", `${number(link.queued, 0)} of ${number(link.max_queued, 0)}`],
      link.oldest_at && ["Oldest", `${when(link.oldest_at)}, ${age(link.oldest_at)} ago`],
      ...(link.caps.length ? link.caps.map(cap) : [["Caps", "None"]]),
    ),
  );
}

/** Returns a function that draws a link's card. The list is read only once it has something. */
export function setAside(page) {
  const few = shortened(page, 5);
  let reply, listedFor;

  function list({ items }, total) {
    const unlisted = total > items.length && few.first(items).length === items.length;
    return [
      h("ul.set-aside", few.first(items).map(message)),
      few.more(items),
      unlisted && h("small.footnote", `These are the oldest ${items.length} of ${total}.`),
    ];
  }

  return (link) => {
    if (!link.set_aside) return null;
    if (link.set_aside !== listedFor) reply?.reload();
    reply ??= page.poll(() => setAsideRoute(link.charger_id), 30);
    listedFor = link.set_aside;
    return card(
      "Set aside",
      page.mayChange && h(".buttons", buttons(page, link)),
      h("p.cause", `The back office would not take ${count(link.set_aside, "message")}.`),
      loaded(reply, (value) => list(value, link.set_aside)),
    );
  };
}

function message({ at, action, cause, payload }) {
  return h(
    "li",
    h(
      "details",
      h("summary", h("span.strong", action), " ", h("small", `${when(at)}, ${cause}`)),
      h("pre", JSON.stringify(payload, null, 2)),
    ),
  );
}

function buttons(page, { charger_id, set_aside }) {
  const route = setAsideRoute(charger_id);
  const those = `${count(set_aside, "message")} of ${charger_id}`;
  const offer = (request, outcome, question) =>
    button(question.verb, async () => {
      const done = await ask({ ...question, submit: () => request().finally(page.reload) });
      if (done) notify(`${charger_id}: ${count(done.count, "message")} ${outcome}.`);
    });
  return [
    offer(() => api.post(`${route}/retry`), "queued again", {
      title: `Send ${those} again?`,
      body: h("p", "Any that the back office still refuses will be set aside again."),
      verb: "Send again",
    }),
    offer(() => api.delete(`${route}?expected=${set_aside}`), "discarded", {
      title: `Discard ${those}?`,
      body: h(
        "p",
        "The back office will never get them, so a session may go unbilled. ",
        "This cannot be undone. Ampyard keeps its own record of the sessions.",
      ),
      verb: "Discard",
      danger: true,
    }),
  ];
}
