// Starts the dashboard: finds out who is here, and goes between signed in and signed out.

import { api } from "../base/api.js";
import { closeDialogs } from "../base/dialogs.js";
import { render } from "../base/dom.js";
import { mayPass, whoIsHere } from "../base/sign-in.js";
import { openDashboard } from "./dashboard.js";
import { signInForm } from "./sign-in-form.js";

const RETRY_MS = 3_000;
const root = document.getElementById("root");
let close = null;

async function enter(me) {
  const { items: sites } = await api.get("/sites");
  close?.();
  close = openDashboard({ root, me, sites, leave });
}

function leave(why) {
  close?.();
  close = null;
  closeDialogs();
  document.title = "Sign in · Ampyard";
  render(root, signInForm(why, enter));
  root.querySelector("input").focus();
}

async function start() {
  try {
    const me = await whoIsHere();
    await (me ? enter(me) : leave());
  } catch (problem) {
    leave(problem.message);
    if (mayPass(problem)) setTimeout(() => close || start(), RETRY_MS);
  }
}

api.onSignedOut = () => close && leave("You have been signed out.");
addEventListener("hashchange", () => location.hash.startsWith("#invitation=") && start());
start();
