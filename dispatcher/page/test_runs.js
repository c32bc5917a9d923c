// The view of one test: its verdicts and durations from build to build.

import { campaignAddress, listAddress, queryOf, testAddress } from "./addresses.js";
import { getJson } from "./api.js";
import { byId, card, choices, element, fill, percent, quiet, shape, table } from "./dom.js";
import { build, labelList } from "./labels.js";
import { duration, moment, roundStep } from "./times.js";
import { MARKS, counted, isFailure } from "./words.js";

const LIMITS = [30, 100, 300];
const BRANCHES_OFFERED = 6;
// So that a few runs don't get bars as wide as the page.
const FEWEST_SLOTS = 20;
const MARK_PX = 14;
const ID_PX = 48;
const MARGINS_PX = 140;
const COLUMNS = {
  Verdict: "brief", Campaign: "brief", Duration: "brief", Machine: "brief", Labels: "", Submitted: "number",
  Log: "number",
};

function choiceOf(query) {
  const [name, test, branch, limit] = ["name", "test", "branch", "limit"].map((key) => query.get(key));
  return { name, test, branch, limit };
}

export const testRuns = {
  restMs: 3000,

  load({ query }) {
    const { name, test, limit } = choiceOf(query);
    return getJson(`runs${queryOf({ name, test, limit: limit ?? LIMITS[0] })}`);
  },

  draw(all, { query }) {
    const choice = choiceOf(query);
    const runs = all.filter((run) => !choice.branch || run.labels.branch === choice.branch);
    const none = `None of its last ${counted(all.length, "run")} was on the branch ${choice.branch}.`;
    const cards = runs.length
      ? [builds(runs.toReversed()), machines(runs), runTable(runs, choice)]
      : [element("p", { class: "card quiet" }, none)];
    fill(byId("test-view"), [heading(runs, all, choice), ...cards]);
    return `${choice.test} · ${choice.name}`;
  },
};

const verdictOf = ({ verdict }) => `${MARKS[verdict]} ${verdict}`;

function heading(runs, all, choice) {
  const { name, test, branch, limit } = choice;
  const option = (words, change, chosen) => [words, testAddress({ ...choice, ...change }), chosen];
  const seen = new Set(all.map((run) => run.labels.branch));
  const branches = [...new Set([...[...seen].slice(0, BRANCHES_OFFERED), branch])].filter(Boolean);
  const title = element(
    "div",
    { class: "tools" },
    element("h1", { tabindex: "-1" }, test),
    runs.length && element("span", { class: `badge ${runs[0].verdict}` }, `${verdictOf(runs[0])} in #${runs[0].campaign}`),
    element("span", { class: "quiet spread" }, "a test of ", element("a", { href: listAddress({ name }) }, name)),
    (seen.size > 1 || branch) &&
      choices("Branch", [
        option("All branches", { branch: "" }, !branch),
        ...branches.map((each) => option(each, { branch: each }, each === branch)),
      ]),
    choices("Runs", LIMITS.map((n) => option(`Last ${n}`, { limit: n }, n === Number(limit ?? LIMITS[0])))),
  );
  return element("header", {}, title, figures(runs));
}

function figures(runs) {
  const figure = (style, words, value) =>
    element("div", { class: style }, element("dt", {}, words), element("dd", {}, String(value)));
  const counts = Object.keys(MARKS)
    .map((verdict) => [verdict, runs.filter((run) => run.verdict === verdict).length])
    .filter(([, count]) => count)
    .map(([verdict, count]) => figure(verdict, verdictOf({ verdict }), count));
  const times = runs
    .filter((run) => !isFailure(run.verdict) && run.duration !== null)
    .map((run) => run.duration)
    .sort((a, b) => a - b);
  const median = (times[(times.length - 1) >> 1] + times[times.length >> 1]) / 2;
  const usual = times.length && figure("times", "median time to pass", duration(median));
  return element("dl", { class: "figures" }, ...counts, usual);
}

/** The strip of verdicts, and under each its duration. The table has the same for the keyboard. */
function builds(runs) {
  const slots = Math.max(FEWEST_SLOTS, runs.length);
  const slotPx = (byId("test-view").clientWidth - MARGINS_PX) / slots;
  const longest = Math.max(0.001, ...runs.map((run) => run.duration));
  const unit = roundStep(longest / 4);
  const lines = Math.ceil(longest / unit);
  const middle = (index) => percent((index + 0.5) / slots);
  const column = (run, index, share, ...more) => {
    const box = { x: percent((index + 0.08) / slots), width: percent(0.84 / slots) };
    return shape(
      "a",
      { href: campaignAddress(run.campaign), class: run.verdict, tabindex: "-1" },
      shape("title", {}, tooltip(run)),
      shape("rect", { ...box, y: percent(1 - share), height: percent(share) }),
      ...more,
    );
  };
  const verdicts = runs.map((run, index) => {
    const marked = slotPx >= (run.verdict === "passed" ? MARK_PX : MARK_PX / 2);
    return column(run, index, 1, marked && shape("text", { x: middle(index), y: "50%" }, MARKS[run.verdict]));
  });
  const scale = Array.from({ length: lines + 1 }, (_, n) => {
    const y = percent(1 - n / lines);
    const label = shape("text", { class: "scale", x: "-8", y }, n ? duration(n * unit) : "0");
    return shape("g", {}, shape("line", { class: "tick", x2: "100%", y1: y, y2: y }), label);
  });
  const bars = runs.map((run, index) => column(run, index, run.duration / (lines * unit)));
  const every = Math.ceil(ID_PX / slotPx);
  const ids = runs.map(
    (run, index) =>
      (runs.length - 1 - index) % every === 0 &&
      shape("text", { class: "id", x: middle(index), y: "100%", dy: "14" }, `#${run.campaign}`),
  );
  const told = `Verdicts, oldest first: ${runs.map((run) => run.verdict).join(", ")}`;
  return card(
    "builds",
    ["Verdict and duration by build ", quiet("oldest first")],
    shape("svg", { id: "strip", role: "img", "aria-label": told }, ...verdicts),
    shape("svg", { id: "durations", role: "img", "aria-label": "Durations, as in the table of runs" }, ...scale, ...bars, ...ids),
  );
}

function tooltip(run) {
  const took = run.duration === null ? "" : ` after ${duration(run.duration)}`;
  const where = run.machine ? ` on ${run.machine}` : "";
  return `#${run.campaign} ${build(run.labels)}\n${run.verdict}${where}${took}\n${moment(run.submitted_at)}`;
}

/** Where it has failed and where it has passed, which tells the lab's fault from the code's. */
function machines(runs) {
  const failures = runs.flatMap((run) => run.failed_on);
  const passes = runs.filter((run) => !isFailure(run.verdict)).map((run) => run.machine);
  const tally = (words, style, names) => {
    const counts = new Map();
    for (const name of names.filter(Boolean)) counts.set(name, (counts.get(name) ?? 0) + 1);
    const items = [...counts]
      .sort((a, b) => b[1] - a[1])
      .map(([name, count]) => element("li", {}, name, " ", quiet(`×${count}`)));
    const list = items.length ? element("ul", { class: "tags" }, ...items) : quiet("none");
    return element("div", { class: style }, element("dt", { class: "state" }, words), element("dd", {}, list));
  };
  const tallies = [tally("✗ Failed on", "failed", failures), tally("✓ Passed on", "passed", passes)];
  return failures.length && card("by-machine", ["Machines"], element("dl", {}, ...tallies));
}

function runTable(runs, { name, test }) {
  const rows = runs.map((run) => {
    const others = [...new Set(run.failed_on)].filter((machine) => machine !== run.machine);
    const log = { "data-campaign": run.campaign, "data-attempt": run.attempt, "data-title": `${test} in #${run.campaign}` };
    return [
      element("span", { class: `state ${run.verdict}` }, verdictOf(run)),
      element("a", { href: campaignAddress(run.campaign) }, `#${run.campaign}`),
      run.duration !== null && duration(run.duration),
      [run.machine, others.length && quiet(` (failed on ${others.join(", ")})`)],
      labelList(run.labels, (label) => listAddress({ name, label })),
      moment(run.submitted_at),
      run.pruned ? quiet("pruned") : run.attempt && element("button", { type: "button", ...log }, "Log"),
    ];
  });
  return card("runs", [counted(runs.length, "run")], table(COLUMNS, rows));
}
