// Signs in, shows the view that the address names, and keeps it up to date.

import { here } from "./addresses.js";
import { Missing, Refused, getJson, token } from "./api.js";
import { campaign } from "./campaign.js";
import { campaignList } from "./campaign_list.js";
import { announce, byId } from "./dom.js";
import { downloadArtifact, downloadReport, followLog, openLog } from "./files.js";
import { showLab } from "./lab.js";
import { moveChart, shownCampaign } from "./report.js";
import { testRuns } from "./test_runs.js";
import { timeline } from "./timeline.js";
import { moment } from "./times.js";

const POLL_MS = 1000;
const FRAME_MS = 250;
// A view that is slow to fetch and draw is asked for less often.
const REST_PER_DRAWING = 12;
const LONGEST_REST_MS = 30_000;
// Each can `load` its data and `draw` it, which gives the title. It may `enter` and `leave`.
const VIEWS = { campaign, campaigns: campaignList, test: testRuns, timeline };

let awaySince = null;
let hurry = () => {};
let shown = null;

async function refresh() {
  const lab = await getJson("lab");
  if (token.get() === null) return;
  showSignedIn(true);
  showLab(lab);
  const address = here();
  if (shown?.hash !== address.hash || performance.now() >= shown.due) await showView(address, lab);
  await followLog(lab);
}

async function showView(address, lab) {
  const view = VIEWS[address.view];
  const began = performance.now();
  let data, title;
  let absence = "";
  try {
    data = await view.load(address);
  } catch (error) {
    if (!(error instanceof Missing)) throw error;
    absence = `Nothing to show: ${error.message}.`;
  }
  if (here().hash !== address.hash || token.get() === null) return;
  const before = shown;
  if (before && before.view !== address.view) VIEWS[before.view].leave?.();
  for (const name of Object.keys(VIEWS)) byId(`${name}-view`).hidden = name !== address.view || Boolean(absence);
  announce("absence", absence);
  markPlace(address);
  if (!absence) title = await view.draw(data, address, lab);
  document.title = title ? `${title} · tcsched` : "tcsched";
  if (before && before.view !== address.view) startReading();
  const rest = Math.min(LONGEST_REST_MS, REST_PER_DRAWING * (performance.now() - began));
  shown = { ...address, due: view.restMs && performance.now() + Math.max(view.restMs, rest) };
}

function markPlace({ view, hash }) {
  for (const link of byId("views").children) {
    const current = link.hash ? link.hash === `#/${view}` : !hash;
    if (current) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  byId("following").hidden = Boolean(hash);
}

/** As after loading a page: at its top, where the keyboard and a screen reader go on from. */
function startReading() {
  scrollTo(0, 0);
  byId("board").querySelector(":scope > :not([hidden]) h1")?.focus({ preventScroll: true });
}

function showSignedIn(signedIn) {
  byId("sign-in").hidden = signedIn;
  for (const id of ["board", "views", "sign-out"]) byId(id).hidden = !signedIn;
}

function askForToken(refused) {
  token.forget();
  shown = null;
  showSignedIn(false);
  showAway(false);
  for (const id of ["trouble", "refused-lab", "following"]) byId(id).hidden = true;
  document.title = "tcsched";
  byId("log").close();
  byId("refusal").hidden = !refused;
  byId("token").focus();
}

function showAway(away) {
  awaySince = away ? (awaySince ?? Date.now() / 1000) : null;
  const text = `The service has not answered since ${moment(awaySince)}. Still trying.`;
  announce("away", away ? text : "");
}

/** One round at a time, so that a slow service is never asked twice at once. */
async function poll() {
  for (;;) {
    const pause = new Promise((resolve) => {
      hurry = resolve;
    });
    try {
      if (token.get() !== null) await refresh();
      else if (byId("sign-in").hidden) askForToken(false);
      showAway(false);
    } catch (error) {
      if (error instanceof Refused) askForToken(true);
      else showAway(true);
      console.warn(error);
    }
    setTimeout(hurry, POLL_MS);
    await pause;
  }
}

function openClicked({ target }) {
  const owner = target.closest("[data-attempt]");
  const selecting = owner?.matches("tr") && getSelection().type === "Range";
  if (!owner || target.closest("a") || !target.closest(selecting ? "button" : "button, rect, tr")) return;
  const { attempt, campaign: id = shownCampaign(), title } = owner.dataset;
  const { artifact } = target.dataset;
  // What ran is named in its row, in its failure's heading, or first in its bar's tooltip.
  const name = owner.closest("tr, details")?.querySelector("b, [data-test]");
  const named = name ?? owner.cells?.[1] ?? owner;
  if (artifact) downloadArtifact(id, attempt, artifact);
  else openLog(id, attempt, title ?? named.textContent.split("\n")[0]);
}

function enter() {
  const address = here();
  byId("log").close();
  VIEWS[address.view].enter?.(address);
  hurry();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  token.set(byId("token").value.trim());
  byId("token").value = "";
  hurry();
});
byId("sign-out").addEventListener("click", () => askForToken(false));
byId("board").addEventListener("click", openClicked);
byId("downloads").addEventListener("click", ({ target }) => {
  if (target.dataset.report) downloadReport(shownCampaign(), target.dataset.report);
});
addEventListener("hashchange", enter);
setInterval(() => awaySince === null && moveChart(), FRAME_MS);
enter();
poll();
