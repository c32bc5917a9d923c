"""A machine's standing: whether it answers, and whether it is well."""

from collections import defaultdict
from collections.abc import Iterable

from dispatcher.coordinator.orders import take_acks
from dispatcher.coordinator.state import State
from dispatcher.model.messages import Answered, ProbeOrder
from dispatcher.model.observations import Faulted

_IDLE_PROBE_INTERVAL = 30
_PROBE_RESEND = 2
_LEFTOVER_PAUSE = 0.1
_PROBE_PATIENCE = 45
"""Longer than a worker takes to give up on a host, so silence means that no worker is there."""
_STRIKES_TO_QUARANTINE = 3
_LONGEST_PAUSE_IN_INTERVALS = 12


def pause(state: State, misses: int) -> float:
    """The wait before the next try, which doubles up to a limit."""
    doubled = 1 << min(max(0, misses - 1), 8)
    return state.lab.settings.probe_interval * min(doubled, _LONGEST_PAUSE_IN_INTERVALS)


def probe(state: State, names: Iterable[str]) -> None:
    """Ask whether these machines answer, with one order for each agent."""
    by_agent: defaultdict[object, list[str]] = defaultdict(list)
    for name in names:
        station, machine = state.stations[name], state.lab.machines[name]
        if station.probing_since is None:
            station.probing_since = state.now
        if state.now - station.probing_since > _PROBE_PATIENCE:
            unreachable(state, name, no_worker(machine.network))
        else:
            station.probe_at = state.now + _PROBE_RESEND
            by_agent[machine.ssh, machine.agent_dir, machine.python, machine.network].append(name)
    for served in by_agent.values():
        acks = tuple(attempt for name in served for attempt in take_acks(state, name))
        machine, lease = state.lab.machines[served[0]], state.lab.settings.lease
        state.ports.orders.probe(ProbeOrder(machine, tuple(served), lease, acks))


def no_worker(network: str) -> str:
    """The words for silence."""
    return f'no worker for the network "{network}" has reported on it'


def on_answered(state: State, news: Answered) -> None:
    """An agent that has attempts which are closed here is not used until it has dropped them."""
    own = [attempt for attempt in news.kept if f"-{state.ports.owner}" in attempt]
    closed = [attempt for attempt in own if attempt not in state.tracked]
    state.stations[news.machines[0]].acks += closed
    for name in news.machines:
        reachable(state, name)
        if closed:
            state.stations[name].doubt = True
            state.stations[name].probe_at = state.now + _LEFTOVER_PAUSE


def reachable(state: State, name: str) -> None:
    """The machine's agent has been heard."""
    station = state.stations[name]
    if station.reachable is False:
        state.note("info", f"{name} answers again")
        station.check_due = True
    station.reachable, station.doubt, station.probing_since = True, False, None
    # On the beat, so that the machines of one agent fall due together.
    station.probe_at = (state.now // _IDLE_PROBE_INTERVAL + 1) * _IDLE_PROBE_INTERVAL
    for run in state.runs.values():
        run.seen.add(name)


def unreachable(state: State, name: str, reason: str) -> None:
    """The machine's agent cannot be heard. Said again for a new campaign, which set `doubt`."""
    station = state.stations[name]
    if station.reachable is not False or station.doubt:
        state.note("warning", f"{name} does not answer: {reason}")
        state.ports.observe(Faulted("unreachable"))
    station.reachable, station.doubt, station.probing_since = False, False, None
    station.unreachable = reason
    station.probe_at = state.now + state.lab.settings.probe_interval


def strike(state: State, name: str, reason: str, grave: bool) -> None:
    """Count a fault against the machine. A grave one, or several in a row, quarantine it."""
    station = state.stations[name]
    station.strikes += 1
    if grave or station.strikes >= _STRIKES_TO_QUARANTINE:
        reason = reason if grave else f"{station.strikes} faults in a row, the last: {reason}"
        if not station.sick:
            state.note("warning", f"{name} is quarantined: {reason}")
        station.sick = reason
        station.retry_at = state.now + pause(state, station.strikes)


def take_back(state: State, name: str) -> None:
    """End a quarantine."""
    station = state.stations[name]
    if station.sick:
        state.note("info", f"{name} is out of quarantine")
    station.sick = ""
