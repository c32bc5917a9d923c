// The lab's state: what needs attention, who holds each resource, what each machine does.

import { announce, byId, element, fill, line } from "./dom.js";
import { moment, span } from "./times.js";
import { work } from "./words.js";

// With more machines than this, a line for each would not fit a screen.
const LISTED_MACHINES = 24;
const SIGNS = {
  busy: "▸", idle: "○", unknown: "?", down: "✗", quarantined: "!", stuck: "!",
  drained: "⊘", reserved: "◆", suspect: "?", restarting: "↻", recovering: "↯",
};
const OUT_OF_SERVICE = ["down", "quarantined", "drained", "suspect", "recovering"];

export function showLab(lab) {
  announce("trouble", lab.trouble && `Nothing can start: ${lab.trouble}`);
  const refusal = `The lab file was refused, so the last good one is still in force.\n${lab.refused_lab}`;
  announce("refused-lab", lab.refused_lab && refusal);
  const concerns = [...lab.resources.flatMap(withUnits), ...lab.machines].flatMap(attention);
  byId("attention-card").hidden = !concerns.length;
  fill(byId("attention"), concerns);
  byId("resources-card").hidden = !lab.resources.length;
  fill(byId("resources"), lab.resources.map(resourceItem));

  const tiles = lab.machines.length > LISTED_MACHINES;
  byId("machines").classList.toggle("tiles", tiles);
  fill(byId("machines"), lab.machines.map((machine) => machineItem(machine, lab.now_at, tiles)));
  const counts = Object.keys(SIGNS)
    .map((state) => [lab.machines.filter((machine) => stateOf(machine) === state).length, state])
    .filter(([count]) => count)
    .map(([count, state]) => `${tiles ? SIGNS[state] : ""} ${count} ${state}`);
  announce("machine-counts", counts.join(", "));
}

const isStuck = ({ holders }) => holders.some((holder) => holder.stuck);
const stateOf = (machine) => (isStuck(machine) ? "stuck" : machine.state);
const holding = (holder) => `${work(holder)} on ${holder.machine}`;

function item(name, style, state, ...notes) {
  const details = notes.filter(Boolean).map((note) => element("div", { class: "quiet" }, note));
  return element("li", {}, line(style, name, state), ...details);
}

/** A resource and each of its units, in the shape of a machine. */
function withUnits(resource) {
  const { name, drained_by, units } = resource;
  return [
    { ...resource, state: drained_by && "drained", reason: `drained by ${drained_by}` },
    ...units.map((unit) => ({ ...unit, name: `${name}/${unit.name}`, holders: [] })),
  ];
}

/** Stuck locks, reservations, and whatever is out of service. */
function attention({ name, state, reason, holders, reservation }) {
  const concern = (kind, note) => item(name, kind, `${SIGNS[kind]} ${kind}`, note);
  const concerns = holders
    .filter((holder) => holder.stuck)
    .map((holder) => concern("stuck", `held by ${holding(holder)}: ${holder.stuck}`));
  if (OUT_OF_SERVICE.includes(state)) concerns.push(concern(state, reason));
  if (reservation) {
    const { by, note, until_at } = reservation;
    concerns.push(concern("reserved", `by ${by} until ${moment(until_at)}${note && `: ${note}`}`));
  }
  return concerns;
}

function resourceItem(resource) {
  const { name, capacity, holders, waiting, reservation } = resource;
  const units = holders.reduce((sum, holder) => sum + holder.units, 0);
  const out = resource.units.filter((unit) => !["idle", "busy"].includes(unit.state));
  let [style, state] = out.length < capacity ? ["idle", "free"] : ["drained", "none in service"];
  if (resource.drained_by) [style, state] = ["drained", "drained"];
  if (reservation) [style, state] = ["reserved", "reserved"];
  if (isStuck(resource)) [style, state] = ["stuck", "stuck"];
  else if (units) [style, state] = ["busy", capacity > 1 ? `${units} of ${capacity} held` : "held"];
  const queue = waiting ? `, ${waiting} waiting` : "";
  return item(name, style, `${SIGNS[style]} ${state}${queue}`, ...unitNotes(resource));
}

/** A line for each listed unit, and for each holder of other units. */
function unitNotes({ units, holders }) {
  const holds = (holder, unit) => holder.unit_names.includes(unit.name);
  const lines = units.map((unit) => {
    const holder = holders.find((each) => holds(each, unit));
    return `${unit.name}: ${holder ? holding(holder) : unit.state}`;
  });
  const others = holders.filter((holder) => !units.some((unit) => holds(holder, unit)));
  return [...lines, ...others.map(holding)];
}

function machineItem(machine, now, tile) {
  const state = stateOf(machine);
  const [holder] = machine.holders;
  const title = [machine.name, state, holder && work(holder), machine.reason]
    .filter(Boolean)
    .join("\n");
  if (tile) return element("li", { class: state, title }, `${SIGNS[state]} ${machine.name}`);
  const shown = holder && state === "busy" ? span(now - holder.since_at) : state;
  const row = element(
    "div",
    { class: `line ${state}`, title },
    element("b", {}, machine.name),
    holder && element("span", {}, work(holder)),
    element("span", { class: "state" }, `${SIGNS[state]} ${shown}`),
  );
  return element("li", {}, row);
}
