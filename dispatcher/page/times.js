// Times in words.

/** Whole seconds, for times that tick: `42 s`, `3 min 5 s`, `2 h 10 min`. */
export function span(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

/** A Unix time on the viewer's clock, with the date unless it is today. */
export function moment(unix) {
  const date = new Date(unix * 1000);
  const now = new Date();
  const year = date.getFullYear() === now.getFullYear() ? undefined : "numeric";
  const day = date.toDateString() === now.toDateString() ? {} : { year, month: "short", day: "numeric" };
  return date.toLocaleString([], { ...day, hour: "numeric", minute: "2-digit" });
}

/** A measured time, to two or three figures: `250 ms`, `4.2 s`, `3 min 5 s`. */
export function duration(seconds) {
  if (seconds < 0.9995) return `${Number((seconds * 1000).toPrecision(3))} ms`;
  if (seconds < 59.95) return `${Number(seconds.toFixed(1))} s`;
  return span(seconds).replace(/ 0 \w+$/, "");
}

const DAY = 86400;
const STEPS = [
  ...[0.001, 0.01, 0.1, 1].flatMap((scale) => [scale, 2 * scale, 5 * scale]),
  ...[10, 15, 30, 60, 120, 300, 600, 900, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * 3600),
];

/** The shortest round time that is no shorter than this. */
export function roundStep(least) {
  return STEPS.find((step) => step >= least) ?? Math.ceil(least / DAY) * DAY;
}

/** Round times on the viewer's clock, each with its label. Midnight has the date. */
export function clockTicks(since, until, most) {
  const step = roundStep(Math.max(1, (until - since) / most));
  const offset = (unix) => new Date(unix * 1000).getTimezoneOffset() * 60;
  const ticks = [];
  for (let local = Math.ceil((since - offset(since)) / step) * step; ; local += step) {
    const time = local + offset(local + offset(since));
    if (time > until) return ticks;
    const clock = { hour: "numeric", minute: "2-digit", second: step < 60 ? "2-digit" : undefined };
    const form = local % DAY ? clock : { month: "short", day: "numeric" };
    ticks.push([time, new Date(time * 1000).toLocaleString([], form)]);
  }
}
