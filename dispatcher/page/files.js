// Logs in a window, and downloads. A plain link would not carry the token.

import { campaignPath, get, getJson } from "./api.js";
import { byId, element } from "./dom.js";

const DOWNLOAD_PATIENCE_MS = 600_000;
// A browser takes seconds to lay out more.
const SHOWN_CHARACTERS = 300_000;
const ESCAPE_SEQUENCES = /\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)/g;

const dialog = byId("log");
let opened = null;

const attemptPath = (campaign, attempt, ...rest) =>
  campaignPath(campaign, "attempts", encodeURIComponent(attempt), ...rest);

export function openLog(campaign, attempt, title) {
  opened = { path: attemptPath(campaign, attempt, "log"), campaign, attempt };
  tell(title, "Loading…");
  return readLog(opened);
}

/** A running attempt's log grows while its window is open, and is read once more at its end. */
export async function followLog(lab) {
  if (!dialog.open || !opened) return;
  const ran = opened.running ?? true;
  const holders = lab.machines.flatMap((machine) => machine.holders);
  opened.running = holders.some((holder) => holder.attempt === opened.attempt);
  if (ran || opened.running) await readLog(opened);
}

async function readLog(log) {
  let text;
  try {
    text = (await (await get(log.path)).text()).replace(ESCAPE_SEQUENCES, "");
    text ||= (await getJson(campaignPath(log.campaign))).pruned ? "The log has been pruned." : "No output.";
  } catch (error) {
    text = `The log could not be read: ${error.message}`;
  }
  if (text.length > SHOWN_CHARACTERS) {
    text = `[Only the end: "tcsched logs" prints it all.]\n${text.slice(-SHOWN_CHARACTERS)}`;
  }
  if (opened === log && byId("log-text").textContent !== text) byId("log-text").textContent = text;
}

export function downloadReport(campaign, suffix) {
  return download(campaignPath(campaign, `report.${suffix}`), `${campaign}.${suffix}`);
}

/** `quotedName` is percent-encoded, as the report gives it. */
export function downloadArtifact(campaign, attempt, quotedName) {
  const name = decodeURIComponent(quotedName).split("/").pop();
  return download(attemptPath(campaign, attempt, "artifacts", quotedName), name);
}

async function download(path, name) {
  try {
    const bytes = await (await get(path, DOWNLOAD_PATIENCE_MS)).blob();
    // Whatever a test wrote, it must never open as a page with this page's origin and token.
    const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_PATIENCE_MS);
  } catch (error) {
    opened = null;
    tell(name, `The download failed: ${error.message}`);
  }
}

function tell(title, text) {
  byId("log-title").textContent = title;
  byId("log-text").textContent = text;
  if (!dialog.open) dialog.showModal();
}
