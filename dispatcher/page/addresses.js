// The address of each view. It is all after the `#`, so any proxy's path will do.

const PATHS = ["campaigns", "test", "timeline"];

/** The view that the browser's address names. `#ID` is a campaign, and `#` the newest one. */
export function here() {
  const hash = location.hash.slice(1);
  const [, path, query] = hash.match(/^\/(\w+)(?:\?(.*))?$/) ?? [];
  const view = PATHS.includes(path) ? path : "campaign";
  return { hash, view, query: new URLSearchParams(query) };
}

/** Empty values are left out, and a list's are repeated. */
export function queryOf(values) {
  const pairs = Object.entries(values).flatMap(([key, value]) =>
    [value].flat().filter(Boolean).map((each) => [key, each]),
  );
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

export const campaignAddress = (id) => `#${id}`;
export const listAddress = (filter) => `#/campaigns${queryOf(filter)}`;
export const testAddress = (choice) => `#/test${queryOf(choice)}`;
export const timelineAddress = (stretch) => `#/timeline${queryOf(stretch)}`;
