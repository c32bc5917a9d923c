// The view of the whole lab over a stretch of time, across campaigns.

import { campaignAddress, queryOf, timelineAddress } from "./addresses.js";
import { getJson } from "./api.js";
import { byId, card, choices, element, fill, quiet, step, table } from "./dom.js";
import { campaignsOf, chart, hue, legend } from "./timeline_chart.js";
import { duration, moment } from "./times.js";
import { counted, isFailure } from "./words.js";

const DAY = 86400;
const STRETCHES = { "15 min": 900, "1 h": 3600, "6 h": DAY / 4, "24 h": DAY, "7 days": 7 * DAY };
const SHORTEST_DRAG_PX = 8;
const COLUMNS = {
  Campaign: "subject", From: "number", For: "number", Machines: "number", Attempts: "number",
  Failed: "number", "Lab faults": "number", Timeline: "number",
};

const view = byId("timeline-view");
let drawn = null;

export const timeline = {
  restMs: 3000,

  load({ query }) {
    const stretch = { seconds: query.get("seconds") ?? DAY, until_at: query.get("until") };
    return getJson(`timeline${queryOf(stretch)}`);
  },

  draw({ since_at, until_at: until, spans }, { query }, lab) {
    const asked = Number(query.get("seconds") ?? DAY);
    const cut = since_at > until - asked + 1;
    // Unless a stretch was chosen, the idle time before the first attempt is left out.
    const first = query.has("seconds") || !spans.length ? since_at : spans.at(-1).start_at;
    const since = Math.min(Math.max(since_at, first), until - 1);
    drawn = { since, until };
    const campaigns = campaignsOf(spans, until);
    const title = [`${moment(since)} to ${moment(until)} `, quiet(duration(until - since))];
    fill(view, [
      heading(query, lab.now_at),
      element(
        "section",
        { id: "lab-chart", class: "card" },
        element("div", { class: "tools" }, element("h2", { class: "spread" }, ...title), legend(spans)),
        element("p", { class: "quiet" }, hint(spans, cut)),
        chart(spans, campaigns, lab, drawn),
      ),
      campaigns.length &&
        card("timeline-campaigns", [counted(campaigns.length, "campaign")], table(COLUMNS, campaigns.map(cells))),
    ]);
    return "Timeline";
  },
};

function hint(spans, cut) {
  if (!spans.length) return "Nothing ran in this time.";
  if (cut) return `Only the latest ${counted(spans.length, "attempt")} are drawn. "Earlier" has those before.`;
  return "Drag across the chart to zoom in. Click a bar for its log.";
}

function between(since, until) {
  return timelineAddress({ seconds: Math.ceil(until) - Math.floor(since), until: Math.ceil(until) });
}

function heading(query, now) {
  const { since, until } = drawn;
  const length = until - since;
  const live = !query.has("until");
  const ending = (end, seconds) =>
    timelineAddress({ seconds: Math.ceil(seconds), until: end < now && Math.ceil(end) });
  const zoomed = (factor) => ending(live ? Infinity : until + (length * (factor - 1)) / 2, length * factor);
  const stretches = Object.entries(STRETCHES).map(([words, seconds]) => [
    words,
    timelineAddress({ seconds }),
    live && seconds === Number(query.get("seconds")),
  ]);
  return element(
    "header",
    { class: "tools" },
    element("h1", { class: "spread", tabindex: "-1" }, "Timeline"),
    step("← Earlier", ending(since, length)),
    step("Later →", !live && ending(until + length, length)),
    step("Zoom in", length > 2 && zoomed(1 / 2)),
    step("Zoom out", zoomed(2)),
    choices("Up to now", [["Fit", timelineAddress({}), live && !query.has("seconds")], ...stretches]),
  );
}

function cells({ id, name, start, end, spans }) {
  const count = (style, wanted) => {
    const found = spans.filter((each) => wanted(each.verdict)).length;
    return element("span", { class: found ? `state ${style}` : "quiet" }, String(found));
  };
  return [
    element("a", { href: campaignAddress(id), class: `swatch ${hue(id)}` }, element("b", {}, name), " ", quiet(`#${id}`)),
    moment(start),
    duration(end - start),
    String(new Set(spans.map((each) => each.machine)).size),
    String(spans.length),
    count("failed", isFailure),
    count("error", (verdict) => verdict === "error"),
    element("a", { href: between(start, end), "aria-label": `Zoom to #${id}` }, "Zoom to it"),
  ];
}

/** Marks the stretch that the mouse is dragged across, and goes there when it is let go. */
function drag(down) {
  if (down.button || !down.target.closest(".row > svg")) return;
  down.preventDefault();
  const { since, until } = drawn;
  const { left, width } = view.querySelector(".grid").getBoundingClientRect();
  const shares = ({ clientX }) =>
    [down.clientX, clientX].map((x) => Math.min(1, Math.max(0, (x - left) / width))).sort((a, b) => a - b);
  const mark = (event) => {
    const [from, to] = shares(event);
    view.style.setProperty("--drag-from", from);
    view.style.setProperty("--drag-width", to - from);
  };
  const finish = (up) => {
    removeEventListener("mousemove", mark);
    view.style.removeProperty("--drag-width");
    if (Math.abs(up.clientX - down.clientX) < SHORTEST_DRAG_PX) return;
    // A drag within one bar would also count as a click on it.
    const dragged = new AbortController();
    const swallow = (click) => [click.preventDefault(), click.stopPropagation()];
    addEventListener("click", swallow, { capture: true, signal: dragged.signal });
    setTimeout(() => dragged.abort());
    location.assign(between(...shares(up).map((share) => since + share * (until - since))));
  };
  addEventListener("mousemove", mark);
  addEventListener("mouseup", finish, { once: true });
}

view.addEventListener("mousedown", drag);
