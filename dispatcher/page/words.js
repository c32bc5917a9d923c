// Verdicts and counts in words, as the reports have them.

export const MARKS = {
  passed: "✓", flaky: "~", failed: "✗", timeout: "◷", error: "!", skipped: "»", cancelled: "⊘",
  running: "▸",
};

export const isFailure = (verdict) => verdict === "failed" || verdict === "timeout";
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** What an attempt does: its test, or its kind in brackets. */
export function work({ kind, test, role }) {
  if (test === null) return `(${kind})`;
  return kind === "peer" ? `${test} (${role ?? kind})` : test;
}
