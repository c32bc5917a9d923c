"""Asks machines whether they answer, and tells the lab when that changes."""

from collections import defaultdict
from collections.abc import Iterable

from dispatcher.coordinator.state import State
from dispatcher.model.messages import Answered, ProbeOrder
from dispatcher.model.observations import Faulted


def probe(state: State, names: Iterable[str]) -> None:
    """Ask whether these machines answer, with one order for each agent."""
    by_agent: defaultdict[object, list[str]] = defaultdict(list)
    for name in names:
        status, machine = state.machines[name], state.lab.machines[name]
        if status.probe_timeout.passed(state.now):
            on_no_answer(state, name, no_worker(machine.network))
        else:
            status.probe_sent(state.now)
            by_agent[machine.ssh, machine.agent_dir, machine.python, machine.network].append(name)
    for served in by_agent.values():
        acks = tuple(attempt for name in served for attempt in state.machines[name].take_acks())
        machine, lease = state.lab.machines[served[0]], state.lab.settings.lease
        state.ports.orders.probe(ProbeOrder(machine, tuple(served), lease, acks))


def no_worker(network: str) -> str:
    """The reason to show when no worker has reported on a machine."""
    return f'no worker for the network "{network}" has reported on it'


def on_probe_answered(state: State, event: Answered) -> None:
    """An agent that has attempts which are closed here is not used until it has dropped them."""
    own = [attempt for attempt in event.kept if f"-{state.ports.owner}" in attempt]
    closed = [attempt for attempt in own if attempt not in state.attempts]
    state.machines[event.machines[0]].attempts_closed(*closed)
    for name in event.machines:
        on_answer(state, name)
        if closed:
            state.machines[name].has_leftovers(state.now)


def on_answer(state: State, name: str) -> None:
    """The machine's agent has been heard, for a probe or for an attempt."""
    if state.machines[name].answered(state.now):
        state.note("info", f"{name} answers again")
    for campaign in state.campaigns.values():
        campaign.answered.add(name)


def on_no_answer(state: State, name: str, reason: str) -> None:
    """The machine's agent cannot be heard."""
    if state.machines[name].did_not_answer(state.now, reason, state.lab.settings):
        state.note("warning", f"{name} does not answer: {reason}")
        state.ports.observe(Faulted("unreachable"))


def probe_for_new_campaign(state: State) -> None:
    """Find out which machines answer and are well, before a new campaign uses them."""
    working = {each.data.machine.name for each in state.open() if each.unresolved}
    for name in state.lab.machines:
        state.machines[name].disturbed()
        if name not in working:
            state.machines[name].doubted(state.now)
