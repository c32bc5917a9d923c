// Signs in, and keeps the page up to date for as long as it is open.

import { Missing, Refused, campaignPath, getJson, token } from "./api.js";
import { newest, showCampaigns, standing } from "./campaigns.js";
import { announce, byId } from "./dom.js";
import { downloadArtifact, downloadReport, followLog, openLog } from "./files.js";
import { showLab } from "./lab.js";
import { clearReport, moveChart, showReport, shownCampaign } from "./report.js";
import { moment } from "./times.js";

const POLL_MS = 1000;
const FRAME_MS = 250;

let awaySince = null;
let hurry = () => {};

const pinned = () => location.hash.slice(1);

async function chosen(summaries) {
  const id = pinned();
  if (!id) return newest(summaries);
  try {
    return summaries.find((summary) => summary.id === id) ?? (await getJson(campaignPath(id)));
  } catch (error) {
    if (!(error instanceof Missing)) throw error;
  }
}

async function refresh() {
  const [lab, summaries] = await Promise.all([getJson("lab"), getJson("campaigns")]);
  const summary = await chosen(summaries);
  if (token.get() === null) return;
  showSignedIn(true);
  showLab(lab);
  showCampaigns(summaries, summary);
  document.title = summary ? `${standing(summary)[1]} · ${summary.name} · tcsched` : "tcsched";
  const absence = pinned()
    ? `There is no campaign ${pinned()}.`
    : `No campaign yet. Submit one with: tcsched run FILE --server ${new URL(".", location)}`;
  announce("no-campaign", summary ? "" : absence);
  byId("downloads").hidden = !summary;
  if (summary) await showReport(summary);
  else clearReport();
  await followLog(lab);
}

function showSignedIn(signedIn) {
  byId("sign-in").hidden = signedIn;
  byId("board").hidden = byId("sign-out").hidden = !signedIn;
  byId("following").hidden = !signedIn || Boolean(pinned());
  byId("follow").hidden = !signedIn || !pinned();
}

function askForToken(refused) {
  token.forget();
  showSignedIn(false);
  showAway(false);
  announce("trouble", "");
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
  if (!owner || selecting || !target.closest("button, rect, tr")) return;
  const { attempt } = owner.dataset;
  const { artifact } = target.dataset;
  // The test's name is in a row's second cell, in a failure's heading, or begins a bar's tooltip.
  const title = owner.cells?.[1] ?? owner.closest("details")?.querySelector("b") ?? owner;
  if (artifact) downloadArtifact(shownCampaign(), attempt, artifact);
  else openLog(shownCampaign(), attempt, title.textContent.split("\n")[0]);
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  token.set(byId("token").value.trim());
  byId("token").value = "";
  hurry();
});
byId("sign-out").addEventListener("click", () => askForToken(false));
byId("campaign").addEventListener("click", openClicked);
byId("downloads").addEventListener("click", ({ target }) => {
  if (target.dataset.report) downloadReport(shownCampaign(), target.dataset.report);
});
addEventListener("hashchange", () => hurry());
setInterval(() => awaySince === null && moveChart(), FRAME_MS);
poll();
