// Asks the service, with the token that this browser keeps.

const TOKEN_KEY = `tcsched-token:${location.pathname}`;
// A cut cable gives no error, only silence.
const ANSWER_MS = 10_000;

/** The service does not accept the token. */
export class Refused extends Error {}
/** The service knows of no such thing. */
export class Missing extends Error {}

export const token = {
  get: () => localStorage.getItem(TOKEN_KEY),
  set: (value) => localStorage.setItem(TOKEN_KEY, value),
  forget: () => localStorage.removeItem(TOKEN_KEY),
};

export function campaignPath(id, ...rest) {
  return ["campaigns", encodeURIComponent(id), ...rest].join("/");
}

/** The response to a GET under /api/v1, which must end within `patience` milliseconds. */
export async function get(path, patience = ANSWER_MS) {
  // No token has other characters, and a header that did would make fetch throw.
  if (!/^[ -~]+$/.test(token.get())) throw new Refused();
  const response = await fetch(`api/v1/${path}`, {
    headers: { Authorization: `Bearer ${token.get()}` },
    cache: "no-store",
    signal: AbortSignal.timeout(patience),
  });
  if (response.status === 401) throw new Refused();
  if (response.status === 404) throw new Missing(await complaint(response));
  if ([400, 422].includes(response.status)) throw new Missing(`the address is wrong (${await complaint(response)})`);
  if (!response.ok) throw new Error(`the service answered ${response.status}`);
  return response;
}

async function complaint(response) {
  const { error } = await response.json().catch(() => ({}));
  return error ?? `the service answered ${response.status}`;
}

export async function getJson(path) {
  return (await get(path)).json();
}
