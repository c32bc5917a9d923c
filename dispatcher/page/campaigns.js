// The latest campaigns, and which of them a wall screen shows.

import { campaignAddress } from "./addresses.js";
import { byId, element, fill, line } from "./dom.js";
import { build } from "./labels.js";
import { moment } from "./times.js";

/** The newest that runs; if none does, the one that ended last. Summaries come newest first. */
export function newest(summaries) {
  const running = summaries.find((summary) => summary.state !== "finished");
  return running ?? [...summaries].sort((a, b) => b.finished_at - a.finished_at)[0];
}

/** A style, and the campaign's state in a few words. */
export function standing({ state, verdicts, total, known_issues }) {
  const failed = (verdicts.failed ?? 0) + (verdicts.timeout ?? 0);
  if (state !== "finished") {
    const done = Object.values(verdicts).reduce((sum, count) => sum + count, 0);
    const progress = `▸ ${done}/${total}`;
    return failed ? ["failed", `${progress}, ${failed} failed`] : ["running", progress];
  }
  if (failed > known_issues) return ["failed", `✗ ${failed} failed`];
  if (verdicts.error) return ["error", `! ${verdicts.error} unrun`];
  return verdicts.cancelled ? ["cancelled", "⊘ cancelled"] : ["passed", "✓ passed"];
}

export function showCampaigns(summaries, shown) {
  const items = summaries.map((summary) => {
    const [style, words] = standing(summary);
    const notes = [`#${summary.id}`, moment(summary.submitted_at), build(summary.labels)];
    const link = element(
      "a",
      { href: campaignAddress(summary.id), "aria-current": summary.id === shown?.id && "true" },
      line(style, summary.name, words),
      element("div", { class: "quiet" }, notes.filter(Boolean).join(" · ")),
    );
    return element("li", {}, link);
  });
  fill(byId("campaigns"), items.length ? items : [element("li", { class: "quiet" }, "None yet.")]);
}
