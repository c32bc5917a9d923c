// Draws the lab's timeline: rows for the campaigns, for each resource and for each machine.

import { campaignAddress } from "./addresses.js";
import { element, percent, shape } from "./dom.js";
import { clockTicks, duration, moment } from "./times.js";
import { MARKS, counted, isFailure, work } from "./words.js";

const HUES = 5;
const ROW_PX = 22;
const SLIM_ROW_PX = 13;
const SLIM_ABOVE_MACHINES = 40;
const TICK_PX = 130;
const TALLEST_ROW_PX = 88;
// Shares of the chart's width.
const THINNEST_BAR = 0.001;
const THINNEST_FAILURE = 0.003;
const THINNEST_LABELLED = 0.04;
const KINDS = { failed: "failed or timed out", error: "lab fault", cancelled: "cancelled", upkeep: "deploy or cleanup", running: "running" };

export const hue = (campaign) => `hue-${Number(campaign) % HUES}`;

/** The campaigns that these attempts belong to, newest first. */
export function campaignsOf(spans, until) {
  return [...Map.groupBy(spans, (each) => each.campaign)]
    .map(([id, own]) => ({
      id,
      name: own[0].campaign_name,
      start: own.at(-1).start_at,
      end: Math.max(...own.map((each) => each.end_at ?? until)),
      spans: own,
    }))
    .sort((a, b) => b.id - a.id);
}

function kindOf({ verdict, kind }) {
  if (isFailure(verdict)) return "failed";
  if (verdict === "error" || verdict === "cancelled") return verdict;
  if (verdict === null) return "running";
  return kind === "test" || kind === "peer" ? "" : "upkeep";
}

export function legend(spans) {
  const present = new Set(spans.map(kindOf));
  const item = (style, words) =>
    element("li", {}, shape("svg", {}, shape("rect", { class: `bar ${style}`, x: 1, y: 1, width: 20, height: 12 })), words);
  const kinds = Object.entries(KINDS).filter(([kind]) => present.has(kind));
  return element(
    "ul",
    { class: "legend" },
    present.has("") && item("hue-0", "passed, in its campaign's colour"),
    ...kinds.map(([kind, words]) => item(`hue-0 ${kind}`, words)),
  );
}

export function chart(spans, campaigns, lab, { since, until }) {
  const share = (time) => Math.min(1, Math.max(0, (time - since) / (until - since)));
  const placed = (start, end, more) => ({ from: share(start), to: share(end ?? until), ...more });
  const attempts = spans.toReversed().map((each) => placed(each.start_at, each.end_at, attemptBar(each, until)));
  const whole = campaigns.toReversed().map((each) => placed(each.start, each.end, campaignBar(each)));
  // What has left the lab file since keeps its row.
  const names = (listed, used) => [...new Set([...listed.map(({ name }) => name), ...used])];
  const machines = names(lab.machines, spans.map((each) => each.machine));
  const resources = names(lab.resources, spans.flatMap((each) => Object.keys(each.resources)));
  const onMachine = Map.groupBy(attempts, (bar) => bar.span.machine);
  const holding = (name) => attempts.filter((bar) => Object.hasOwn(bar.span.resources, name));
  const height = machines.length > SLIM_ABOVE_MACHINES ? SLIM_ROW_PX : ROW_PX;

  const ticks = clockTicks(since, until, innerWidth / TICK_PX).map(([time, words]) => [percent(share(time)), words, share(time)]);
  const labels = ticks.filter(([, , at]) => at > 0.03 && at < 0.97).map(([x, words]) => shape("text", { x, y: 14 }, words));
  const told = `Timeline of ${counted(machines.length, "machine")}. The table below lists its campaigns.`;
  return element(
    "div",
    { class: "sheet", role: "img", "aria-label": told },
    element("div", { class: "row axis" }, element("div", { class: "name" }), shape("svg", { height: 20 }, ...labels)),
    shape("svg", { class: "grid" }, ...ticks.map(([x]) => shape("line", { class: "tick", x1: x, x2: x, y2: "100%" }))),
    group("Campaigns", whole.length ? [row("", whole, ROW_PX)] : []),
    group("Resources", resources.map((name) => row(name, holding(name), ROW_PX))),
    group("Machines", machines.map((name) => row(name, onMachine.get(name) ?? [], height))),
    element("div", { class: "dragged" }),
  );
}

function attemptBar(span, until) {
  const { campaign, campaign_name, attempt, machine, verdict, start_at, end_at } = span;
  const kind = kindOf(span);
  const outcome = verdict === "error" ? KINDS.error : (verdict ?? "running");
  const doing = kind === "upkeep" ? `(${span.kind})` : work(span);
  const tooltip = [
    doing,
    `${campaign_name} #${campaign}`,
    `${outcome} on ${machine}`,
    `from ${moment(start_at)} for ${duration((end_at ?? until) - start_at)}`,
  ];
  return {
    span,
    troubled: kind === "failed" || kind === "error",
    label: [kind in MARKS && MARKS[verdict ?? kind], doing].filter(Boolean).join(" "),
    tooltip: tooltip.join("\n"),
    attributes: { class: `bar ${hue(campaign)} ${kind}`, "data-campaign": campaign, "data-attempt": attempt },
  };
}

function campaignBar({ id, name }) {
  const label = `${name} #${id}`;
  return { label, tooltip: label, href: campaignAddress(id), attributes: { class: `bar ${hue(id)}` } };
}

function group(title, rows) {
  const heading = element("div", { class: "row heading" }, element("div", { class: "name" }, title));
  return rows.length && element("div", { class: title.toLowerCase() }, heading, ...rows);
}

/** Bars that overlap in time get lanes of their own. */
function row(name, bars, lanePx) {
  const ends = [];
  const laid = bars.toSorted((a, b) => a.from - b.from).map((bar) => {
    const free = ends.findIndex((end) => end <= bar.from + THINNEST_BAR);
    const lane = free < 0 ? ends.length : free;
    ends[lane] = bar.to;
    return { ...bar, lane };
  });
  const lanes = Math.max(1, ends.length);
  const height = Math.min(TALLEST_ROW_PX, lanes * lanePx);
  const troubles = laid.filter((bar) => bar.troubled);
  // A thin failure is drawn last, so that its neighbours don't cover it.
  const shapes = [...laid.filter((bar) => !bar.troubled), ...troubles].flatMap((bar) => barShapes(bar, height / lanes));
  const failed = troubles.length && element("b", { class: "failed", title: `${counted(troubles.length, "attempt")} failed` }, `✗${troubles.length}`);
  const label = element("div", { class: "name", title: name }, element("bdi", {}, name), failed);
  return element("div", { class: `row${lanePx < ROW_PX ? " slim" : ""}` }, label, shape("svg", { height }, ...shapes));
}

function barShapes({ from, to, lane, troubled, label, tooltip, href, attributes }, lanePx) {
  const width = Math.max(to - from, troubled ? THINNEST_FAILURE : THINNEST_BAR);
  const box = { x: percent(Math.min(from, 1 - width)), width: percent(width), y: (lane + 0.09) * lanePx, height: 0.82 * lanePx };
  const rect = shape("rect", { ...box, ...attributes }, shape("title", {}, tooltip));
  const labelled = width >= THINNEST_LABELLED && lanePx > SLIM_ROW_PX;
  return [
    href ? shape("a", { href, tabindex: "-1" }, rect) : rect,
    labelled && shape("foreignObject", box, element("p", {}, label)),
  ];
}
