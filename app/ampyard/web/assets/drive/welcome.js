// What someone sees who is not signed in.

import { ask, field } from "../base/dialogs.js";
import { h } from "../base/dom.js";
import { mayPass, signIn } from "../base/sign-in.js";

const LINK_TOO = "You can also paste an invitation link.";

/** A page on a home screen may not share the browser's cookie, and has no address bar. */
function secretIn(text) {
  const invitation = /[#&]invitation=([^&]+)/.exec(text)?.[1];
  return invitation ? { invitation } : { token: text };
}

export function welcome(problem, start) {
  const withToken = () =>
    ask({
      title: "Sign in",
      body: field("Driver's token", { name: "token", type: "password", required: true }, LINK_TOO),
      verb: "Sign in",
      submit: ({ token }) => signIn(secretIn(token.trim())).then(start),
    });
  return h(
    "main.welcome",
    h("img", { src: "/assets/base/icon.svg", alt: "", width: 64, height: 64 }),
    h("h1", "Charge with Ampyard"),
    h("p.muted", "To sign in, open the link or scan the QR code that your site gave you."),
    problem && h("p.note.bad", { role: "alert" }, problem.message),
    problem && mayPass(problem) && h("button.primary", { onclick: start }, "Try again"),
    h("button.quiet", { onclick: withToken }, "I have a token"),
  );
}
