// Who is at this page. The secret goes into a cookie that no script can read.

import { api } from "./api.js";
import { setClock } from "./clock.js";
import { ask } from "./dialogs.js";
import { h } from "./dom.js";

/**
 * Signs in with the link's invitation, or else by the cookie. Null if there is neither.
 * The invitation stays in the address until the service has judged it, so it can be tried again.
 */
export async function whoIsHere() {
  const invitation = invitationHere();
  if (!invitation) return known();
  try {
    const me = await accept(invitation);
    forgetInvitation();
    return me;
  } catch (problem) {
    if (!mayPass(problem)) forgetInvitation();
    // People open the same link again, and are still signed in from the first time.
    const me = problem.status === 401 && (await known());
    if (me) return me;
    throw problem;
  }
}

/** Tells whether the same request may succeed later. */
export const mayPass = ({ status }) => [0, 408, 429].includes(status) || status >= 500;

const invitationHere = () => new URLSearchParams(location.hash.slice(1)).get("invitation");

function forgetInvitation() {
  if (invitationHere()) history.replaceState(null, "", location.pathname + location.search);
}

/** Asks before a link makes someone who is signed in another person. Declining leaves it unused. */
async function accept(invitation) {
  try {
    return await signIn({ invitation, replace: false });
  } catch (problem) {
    const { signed_in, invited } = problem.document ?? {};
    if (!invited) throw problem;
    const who = ({ name, role }) => `${name} (${role})`;
    const text = `You are signed in as ${who(signed_in)}. This link is for ${who(invited)}. `;
    let signingIn;
    await ask({
      title: `Sign in as ${invited.name}?`,
      body: h("p", text, "It works once, and using it signs you out."),
      verb: "Use the link",
      dismissal: "Stay signed in",
      danger: true,
      submit: () => (signingIn = signIn({ invitation })),
    });
    // The end of the old sign-in may close the dialog before the new one is answered.
    return (await signingIn?.catch(() => null)) ?? known();
  }
}

/** Takes `{ token }` or `{ invitation }`. */
export async function signIn(secret) {
  return timed(await api.post("/sign-in", secret));
}

export function signOut() {
  return api.post("/sign-out");
}

async function known() {
  try {
    return timed(await api.get("/me"));
  } catch (problem) {
    if (problem.status === 401) return null;
    throw problem;
  }
}

function timed(me) {
  setClock(me.now, me.speed);
  return me;
}
