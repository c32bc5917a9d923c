// Shows a campaign: the service's HTML report, fetched when it changes and kept moving in between.

import { campaignAddress, listAddress, testAddress } from "./addresses.js";
import { campaignPath, get } from "./api.js";
import { byId, element } from "./dom.js";
import { moment, span } from "./times.js";

// The service draws reports in the coordinator's process, so a large one is asked for less often.
const REST_PER_DRAWING = 12;
const LONGEST_REST_MS = 30_000;
// Why a test waits, and the expected end, change without any test starting or ending.
const STALE_MS = 10_000;
const DRAWING_PATIENCE_MS = 60_000;

const stage = byId("campaign");
let shown = null;

export const shownCampaign = () => shown?.id;

export function clearReport() {
  shown = null;
  stage.replaceChildren();
}

export async function showReport(summary) {
  if (isDue(summary)) {
    const asked = performance.now();
    const response = await get(campaignPath(summary.id, "report.html"), DRAWING_PATIENCE_MS);
    const drawn = performance.now();
    const page = await response.text();
    if (shown?.id !== summary.id) clearReport();
    const sources = swapSections(page, shown?.sources ?? new Map(), summary);
    const rest = Math.min(LONGEST_REST_MS, REST_PER_DRAWING * (drawn - asked));
    const { id } = summary;
    shown = { id, phase: phase(summary), version: version(summary), sources, drawn, rest };
  }
  if (summary.state !== "finished") showTimes(summary);
}

// A service with a new state folder gives out the same ids again.
const phase = ({ submitted_at, state, pruned }) => `${submitted_at} ${state} ${pruned}`;
const version = ({ progress_at, running, verdicts, left_out, plan }) =>
  JSON.stringify([progress_at, running, verdicts, left_out, plan]);

function isDue(summary) {
  if (shown?.id !== summary.id || shown.phase !== phase(summary)) return true;
  const age = performance.now() - shown.drawn;
  if (summary.state === "finished" || age < shown.rest) return false;
  return age > STALE_MS || shown.version !== version(summary);
}

function showTimes({ elapsed, remaining }) {
  byId("elapsed")?.replaceChildren(span(elapsed));
  if (remaining === null) return;
  const end = moment(Date.now() / 1000 + remaining);
  byId("remaining")?.replaceChildren(span(remaining));
  byId("remaining")?.previousElementSibling.replaceChildren(`time left (${end})`);
}

/** Puts in the sections that changed, and returns each one's source by id. */
function swapSections(page, oldSources, summary) {
  const template = document.createElement("template");
  // The service has escaped users' words. The report's head would only offend this page's policy.
  template.innerHTML = page.slice(page.indexOf("<main"), page.lastIndexOf("</main>"));
  const sections = [...template.content.firstElementChild.children];
  const sources = new Map(sections.map((section) => [section.id, section.innerHTML]));
  for (const old of [...stage.children]) if (!sources.has(old.id)) old.remove();
  sections.forEach((section, index) => {
    if (oldSources.get(section.id) === sources.get(section.id) && section.id !== "chart") return;
    enliven(section, summary);
    addLinks(section, summary);
    if (oldSources.has(section.id)) replaceKeepingChoices(byId(section.id), section);
    else stage.insertBefore(section, stage.children[index] ?? null);
  });
  return sources;
}

/** What the reader has opened, chosen, focused or scrolled to stays so. */
function replaceKeepingChoices(old, section) {
  const focused = old.contains(document.activeElement) && likeness(document.activeElement);
  const kept = [...old.querySelectorAll("details[id], input[id], div[id], dl[id]")].map((node) => {
    const { id, checked, scrollTop, scrollLeft } = node;
    const open = String(node.open) === node.dataset.drawnOpen ? undefined : node.open;
    return { id, open, checked, scrollTop, scrollLeft };
  });
  old.replaceWith(section);
  const present = kept.filter(({ id }) => byId(id));
  for (const { id, open, checked } of present) {
    if (open !== undefined) byId(id).open = open;
    if (checked) byId(id).checked = true;
  }
  for (const { id, scrollTop, scrollLeft } of present) {
    if (scrollTop || scrollLeft) byId(id).scrollTo(scrollLeft, scrollTop);
  }
  const controls = focused ? [...section.querySelectorAll("a, button, input, summary, [tabindex]")] : [];
  controls.find((node) => likeness(node) === focused)?.focus({ preventScroll: true });
}

/** What tells a control from the others, and stays when its section is drawn again. */
function likeness(node) {
  const owner = node.getAttribute("href") ?? node.closest("[data-attempt]")?.dataset.attempt;
  return [node.nodeName, node.closest("[id]").id, owner, node.dataset.artifact].join();
}

/** Leads from the report to the other views. */
function addLinks(section, { name }) {
  const link = (node, attributes) => node.append(element("a", attributes, ...node.childNodes));
  for (const node of section.querySelectorAll("[data-test]")) {
    const test = decodeURIComponent(node.dataset.test);
    link(node, { href: testAddress({ name, test }), "data-test": node.dataset.test });
  }
  for (const node of section.querySelectorAll("[data-campaign]")) {
    link(node, { href: campaignAddress(node.dataset.campaign) });
  }
  for (const title of section.querySelectorAll("h1")) {
    title.tabIndex = -1;
    link(title, { href: listAddress({ name }), title: "All campaigns of this name" });
  }
}

/** Adds what a report on disk can't offer: whole logs, artifacts, and the viewer's time zone. */
function enliven(section, { state }) {
  const button = (text, artifact) =>
    element("button", { type: "button", "data-artifact": artifact }, text);
  // While a campaign runs, an open log would push its chart off a wall screen.
  for (const entry of section.querySelectorAll(".entries details")) entry.open &&= state === "finished";
  for (const entry of section.querySelectorAll("details")) entry.dataset.drawnOpen = entry.open;
  for (const caption of section.querySelectorAll(".caption")) caption.append(button("Whole log"));
  for (const row of section.querySelectorAll("tr[data-attempt]")) {
    const verdict = row.cells[0];
    verdict.append(element("button", { type: "button", title: "Open its log" }, ...verdict.childNodes));
  }
  for (const name of section.querySelectorAll("[data-artifact]")) {
    name.replaceWith(button(name.textContent, name.dataset.artifact));
  }
  for (const time of section.querySelectorAll("time")) {
    time.textContent = moment(Date.parse(time.dateTime) / 1000);
  }
}

/** Moves the line of now, and with it the end of every running bar. */
export function moveChart() {
  const chart = byId("chart");
  if (chart?.dataset.now === undefined) return;
  const seconds = Number(chart.dataset.now) + (performance.now() - shown.drawn) / 1000;
  const now = Math.min(100, (100 * seconds) / Number(chart.dataset.span));
  for (const end of ["x1", "x2"]) chart.querySelector("line.now").setAttribute(end, `${now}%`);
  for (const bar of chart.querySelectorAll(".row .running")) {
    bar.setAttribute("width", `${Math.max(0, now - parseFloat(bar.getAttribute("x")))}%`);
  }
}
