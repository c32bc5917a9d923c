// The view of all campaigns, with search, filters and pages.

import { campaignAddress, here, listAddress, queryOf } from "./addresses.js";
import { getJson } from "./api.js";
import { standing } from "./campaigns.js";
import { byId, choices, element, fill, quiet, step, table } from "./dom.js";
import { labelList } from "./labels.js";
import { moment, span } from "./times.js";

const PAGE = 25;
const TYPING_PAUSE_MS = 200;
const RESULTS = {
  "": "All", running: "Running", passed: "Passed", failed: "Failed", error: "Incomplete",
  cancelled: "Cancelled",
};
const COLUMNS = {
  Campaign: "subject", Result: "brief", Failures: "", Labels: "", Tests: "number", Took: "number",
  Submitted: "number",
};

const searchBox = byId("search");
let typing = null;

function filterOf(query) {
  const [search, name, result] = ["search", "name", "result"].map((key) => query.get(key) ?? "");
  return { search, name, result, label: query.getAll("label") };
}

/** The last id of each newer page. The service only pages backwards, so this is the way back. */
const trailOf = (query) => query.get("before")?.split("-") ?? [];

export const campaignList = {
  restMs: 2000,

  enter({ query }) {
    clearTimeout(typing);
    const { search } = filterOf(query);
    if (searchBox.value.trim() !== search) searchBox.value = search;
  },

  load({ query }) {
    const wanted = { ...filterOf(query), before: trailOf(query).at(-1), limit: PAGE + 1 };
    return getJson(`campaigns${queryOf(wanted)}`);
  },

  draw(summaries, { query }) {
    const [filter, trail] = [filterOf(query), trailOf(query)];
    const shown = summaries.slice(0, PAGE);
    const page = (ids) => listAddress({ ...filter, before: ids.join("-") });
    const filtered = queryOf(filter) || trail.length;
    const nothing = element("p", { class: "quiet" }, filtered ? "No campaign matches." : "No campaign yet.");
    fill(byId("filters"), filters(filter));
    fill(byId("found"), [shown.length ? table(COLUMNS, shown.map((each) => cells(each, filter))) : nothing]);
    fill(byId("pages"), [
      step("← Newer", trail.length && page(trail.slice(0, -1))),
      quiet(`Page ${trail.length + 1}`),
      step("Older →", summaries.length > PAGE && page([...trail, shown.at(-1).id])),
    ]);
    byId("pages").hidden = !trail.length && summaries.length <= PAGE;
    return "Campaigns";
  },
};

function filters(filter) {
  const results = Object.entries(RESULTS).map(([result, words]) => [
    words,
    listAddress({ ...filter, result }),
    result === filter.result,
  ]);
  const removable = (words, without) => {
    const href = listAddress({ ...filter, ...without });
    return element("a", { class: "step", href, "aria-label": `Remove the filter ${words}` }, `${words} ×`);
  };
  return [
    choices("Result", results),
    filter.name && removable(`named ${filter.name}`, { name: "" }),
    ...filter.label.map((pair) => removable(pair, { label: filter.label.filter((each) => each !== pair) })),
  ];
}

function cells(summary, filter) {
  const { id, name, labels, total, state, elapsed, submitted_at, pruned, over_budget } = summary;
  const [style, words] = standing(summary);
  const withLabel = (pair) => listAddress({ ...filter, label: [...new Set([...filter.label, pair])] });
  const gone = "Its logs, artifacts, cases and build are gone.";
  return [
    [
      element("a", { href: campaignAddress(id) }, element("b", {}, name), " ", quiet(`#${id}`)),
      pruned && element("span", { class: "badge skipped", title: gone }, "pruned"),
    ],
    element("span", { class: `state ${style}` }, words),
    failureKinds(summary),
    labelList(labels, withLabel),
    [total.toLocaleString("en"), over_budget && element("div", { class: "quiet" }, `${over_budget} skipped for the budget`)],
    span(elapsed) + (state === "finished" ? "" : " so far"),
    moment(submitted_at),
  ];
}

function failureKinds({ trends, known_issues }) {
  const kinds = [
    ["new", trends.new, "new"],
    ["known", trends.known, "known"],
    ["flaky", trends.flaky, "flaky"],
    ["issue", known_issues, known_issues === 1 ? "known issue" : "known issues"],
  ];
  return kinds
    .filter(([, count]) => count)
    .map(([style, count, words]) => element("span", { class: `badge kind ${style}` }, `${count} ${words}`));
}

/** A search is one step in the browser's history, however many keys it took. */
function search() {
  clearTimeout(typing);
  const { view, query } = here();
  if (view !== "campaigns") return;
  const address = listAddress({ ...filterOf(query), search: searchBox.value.trim() });
  if (query.has("search")) location.replace(address);
  else location.assign(address);
}

searchBox.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(search, TYPING_PAUSE_MS);
});
searchBox.form.addEventListener("submit", (event) => {
  event.preventDefault();
  search();
});
