// A campaign's labels.

import { element, quiet } from "./dom.js";

const WEB_ADDRESS = /^https?:\/\/[^\s/]\S*$/i;
const COMMIT = /^[0-9a-f]{40}([0-9a-f]{24})?$/;

const shortened = (value) => (COMMIT.test(value) ? value.slice(0, 12) : value);

/** A web address leads there. Any other value leads to `addressOf("KEY=VALUE")`. */
export function labelList(labels, addressOf) {
  const items = Object.entries(labels).map(([key, value]) => {
    const pair = `${key}=${value}`;
    const link = WEB_ADDRESS.test(value)
      ? element("a", { href: value, title: value, rel: "noreferrer" }, `${key} ↗`)
      : element("a", { href: addressOf(pair), title: pair, class: "filter" }, quiet(key), " ", shortened(value));
    return element("li", {}, link);
  });
  return element("ul", { class: "tags" }, ...items);
}

/** The labels that tell one build from the next, in a few words. */
export function build({ branch, commit }) {
  return [branch, commit && shortened(commit)].filter(Boolean).join(" ");
}
