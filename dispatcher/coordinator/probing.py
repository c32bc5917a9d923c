"""Asks machines whether they answer, and tells the lab when that changes."""

from collections import defaultdict
from collections.abc import Iterable

from dispatcher.coordinator import groups
from dispatcher.coordinator.hosts import host_of, on_same_host
from dispatcher.coordinator.state import State
from dispatcher.model.messages import Answered, Cause, ProbeOrder
from dispatcher.model.observations import Faulted
from dispatcher.model.records import attempt_of_job


def probe(state: State, names: Iterable[str]) -> None:
    """Ask whether these machines answer, with one order for each agent."""
    by_agent: defaultdict[tuple[object, bool], list[str]] = defaultdict(list)
    for name in names:
        status, machine = state.machines[name], state.lab.machines[name]
        if status.probe_timeout.passed(state.now):
            on_no_answer(state, name, no_worker(machine.network), "unknown")
        else:
            status.probe_sent(state.now)
            agent = (machine.ssh, machine.agent_dir, machine.python, machine.network)
            by_agent[agent, state.accepts_new_key(machine)].append(name)
    for (_, accept_new_key), served in by_agent.items():
        acks = tuple(attempt for name in served for attempt in state.machines[name].take_acks())
        machine, lease = state.lab.machines[served[0]], state.lab.settings.lease
        state.ports.orders.probe(ProbeOrder(machine, tuple(served), lease, acks, accept_new_key))


def no_worker(network: str) -> str:
    """The reason to show when no worker has reported on a machine."""
    return f'no worker for the network "{network}" has reported on it'


def on_probe_answered(state: State, event: Answered) -> None:
    """An agent that has attempts which are closed here is not used until it has dropped them."""
    own = [job for job in event.kept if f"-{state.ports.owner}" in job]
    closed = [job for job in own if attempt_of_job(job) not in state.attempts]
    state.machines[event.machines[0]].attempts_closed(*closed)
    for name in event.machines:
        on_answer(state, name, event.boot)
        if closed:
            state.machines[name].has_leftovers(state.now)


def on_answer(state: State, name: str, boot: str) -> None:
    """The machine's agent has been heard, for a probe or for an attempt."""
    status = state.machines[name]
    if boot and status.boot and boot != status.boot:
        machine = state.lab.machines.get(name)
        for campaign in state.campaigns.values():
            campaign.ready_machines -= {
                *(on_same_host(state.lab, machine) if machine else ()),
                name,
            }
    if status.is_new_boot(boot):
        groups.on_restart(state, name)
    if status.answered(state.now, boot):
        state.note("info", f"{name} answers again")


def on_no_answer(state: State, name: str, reason: str, cause: Cause) -> None:
    """The machine's agent cannot be heard. In a restart that is expected, that is no fault."""
    if not state.machines[name].did_not_answer(state.now, reason, cause, state.lab.settings):
        return
    if name in state.lab.machines and host_of(state.lab.machines[name]) in state.restarting_hosts():
        state.note("info", f"{name} is restarting")
    else:
        state.note("warning", f"{name} does not answer: {reason}")
        state.ports.observe(Faulted("unreachable"))


def probe_for_new_campaign(state: State) -> None:
    """Find out which machines answer and are well, before a new campaign uses them."""
    working = {each.data.machine.name for each in state.open() if each.has_job and each.data.holds}
    for name in state.lab.machines:
        state.machines[name].disturbed()
        if name not in working:
            state.machines[name].doubted(state.now)
