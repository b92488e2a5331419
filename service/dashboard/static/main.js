// Chooses the page for the address, and runs the frame around it.
import { get } from "./lib/api.js";
import { fill } from "./lib/dom.js";
import { follow } from "./lib/live.js";
import { loadMethods } from "./lib/methods.js";
import { currentAddress, href } from "./lib/router.js";
import { adoptKey, session, signOut } from "./lib/session.js";
import { offerThemes } from "./lib/theme.js";
import { signInPage } from "./pages/sign-in.js";
import { empty, failure, heading, link, loading } from "./ui/parts.js";

const PAGES = {
  "": () => import("./pages/overview.js"),
  advice: () => import("./pages/advice.js"),
  assets: () => import("./pages/asset/page.js"),
  models: () => import("./pages/model/page.js"),
  systems: () => import("./pages/system/page.js"),
  loops: () => import("./pages/loop/page.js"),
  lab: () => import("./pages/lab/page.js"),
  add: () => import("./pages/add/page.js"),
};

const main = document.querySelector("main");
let visit = null;

async function contentFor({ page, names, query }, signal) {
  if (!session.key) return signInPage();
  session.caller ??= await get("keys/current", {}, signal);
  await loadMethods(signal);
  follow();
  if (!Object.hasOwn(PAGES, page)) {
    return [heading("No such page"), empty("The link may be cut short.", link(href(), "Overview"))];
  }
  return (await PAGES[page]()).render({ names, query, signal });
}

async function show() {
  const first = visit === null;
  visit?.abort();
  visit = new AbortController();
  const { signal } = visit;
  await adoptKey(first);
  const address = currentAddress();
  for (const part of document.querySelectorAll("[data-signed-in]")) part.hidden = !session.key;
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.hash === href([address.page]) ? "page" : null;
  }
  fill(main, loading());
  const content = await contentFor(address, signal).catch((error) => [
    heading("This page could not be shown"),
    failure(error, show),
  ]);
  if (signal.aborted) return;
  fill(main, content);
  scrollTo(0, 0);
  if (!first) main.focus({ preventScroll: true });
}

offerThemes(document.getElementById("theme"));
document.getElementById("skip").addEventListener("click", () => main.focus());
document.getElementById("sign-out").addEventListener("click", () => signOut());
addEventListener("hashchange", show);
addEventListener("sessionchange", show);
show();
