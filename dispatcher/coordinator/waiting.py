"""Says why a test waits, and ends the wait of tests that the lab cannot run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from dispatcher.coordinator import recovery, verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign, Restriction
from dispatcher.coordinator.cross_checks import pass_elsewhere
from dispatcher.coordinator.hosts import on_same_host
from dispatcher.coordinator.placement import may_still_run
from dispatcher.coordinator.planning import fits
from dispatcher.coordinator.state import NEIGHBOURS, State
from dispatcher.coordinator.twins import can_fill_roles
from dispatcher.inputs.placements import Placements
from dispatcher.model.campaign import Test
from dispatcher.model.lab import find_unit
from dispatcher.model.records import TestVerdict, Trust
from scheduler.wording import spoken

V = TypeVar("V")
_NAMES_SHOWN = 3


@dataclass(frozen=True, slots=True)
class Obstacle:
    """What stands in a test's way."""

    text: str
    lasting: bool = False
    """It will not go away by itself, as far as anyone knows."""
    hopeless: bool = False
    """Nor is there any reason to wait and see."""


class Obstacles:
    """For one campaign at one moment."""

    def __init__(self, state: State, campaign: ActiveCampaign) -> None:
        self._state = state
        self._campaign = campaign
        self._usage = state.usage()
        self._placements = Placements(state.lab)
        self._by_machines: dict[object, Obstacle | None] = {}

    def before(self, test: Test) -> Obstacle:
        """The gravest thing in a waiting test's way."""
        if earlier := self._campaign.waits_for(test):
            return Obstacle(f"it runs after {_some(earlier)}")
        if held := self._hold(test):
            return held
        if not fits(test, self._placements):
            return Obstacle("the lab no longer has a machine or resource that it needs", True)
        only = self._campaign.restrictions.get(test.name, Restriction(None)).machines
        key = (self._placements.needs_of(test), test.group, only)
        if key not in self._by_machines:
            mains = self._eligible(test, only)
            obstacle = self._machines(mains)
            if test.peers and not (obstacle and obstacle.lasting):
                obstacle = self._roles(test, mains) or obstacle
            self._by_machines[key] = obstacle
        resources = (self._resource(name, units) for name, units in test.resources.items())
        found = [each for each in (*resources, self._by_machines[key]) if each]
        in_turn = Obstacle(self._state.trouble or "other tests go first")
        return max(found, key=lambda each: (each.hopeless, each.lasting), default=in_turn)

    def _hold(self, test: Test) -> Obstacle | None:
        state, campaign = self._state, self._campaign
        if waiting := campaign.unchecked.get(test.name):
            return Obstacle(
                f"its verdict waits for the health check of {', '.join(sorted(waiting.owed))}"
            )
        if suspect := _awaited_cross_check(state, campaign, test.name):
            return Obstacle(f"its verdict waits for the cross-check of {suspect}")
        if test.always and (running := may_still_run(state, campaign, test.name)):
            names = _some([f"{each.test} on {each.machine.name}" for each in running])
            lasting = any(each.stuck for each in running)
            return Obstacle(f"it is not known that {names} has stopped", lasting)
        return None

    def _eligible(self, test: Test, only: tuple[str, ...] | None) -> Sequence[str]:
        """Its own choice of machines, narrowed to its group's or to its twins."""
        lab = self._state.lab
        if test.group:
            machine = self._campaign.record.groups.get(test.group)
            fitting = self._campaign.machines_of_group(test.group, lab)
            return [name for name in fitting if machine in (None, name)]
        return [name for name in test.eligible(lab) if not only or name in only]

    def _resource(self, name: str, units: int) -> Obstacle | None:
        state, usage = self._state, self._usage
        room = state.lab.resources[name].capacity - units
        if usage.stuck[name] > room:
            return Obstacle(f"the lock on {name} is stuck with {self._holders(name)}", True)
        broken = {
            key: unit
            for key, unit in self._units_of(name, state.facts.broken_units).items()
            if key not in usage.stuck
        }
        lasting = {key: unit for key, unit in broken.items() if not usage.with_a_person(key)}
        if usage.stuck[name] + len(lasting) > room and not usage.with_a_person(name):
            listed = _some(
                [f"{key} is quarantined ({unit.reason})" for key, unit in lasting.items()]
            )
            return Obstacle(listed, True)
        if usage.units_left(state.lab, name, usage.held) >= units:
            return None
        taken = [name, *self._units_of(name, {**usage.reserved, **usage.drained})]
        reasons = [f"{key} is {self._person(key)}" for key in taken if usage.with_a_person(key)]
        reasons += [f"{name} is held by {self._holders(name)}"] * (
            name in usage.held and not usage.with_a_person(name)
        )
        return Obstacle(_some(reasons + [f"{key} is quarantined" for key in lasting]))

    def _units_of(self, resource: str, entries: Mapping[str, V]) -> dict[str, V]:
        lab = self._state.lab
        return {
            k: v
            for k, v in entries.items()
            if k.rpartition("/")[0] == resource and find_unit(lab, k)
        }

    def _person(self, name: str) -> str:
        if reservation := self._usage.reserved.get(name):
            return f"reserved by {reservation.by}"
        return f"drained by {self._usage.drained[name]}"

    def _machines(self, eligible: Sequence[str]) -> Obstacle | None:
        state, left_out = self._state, self._campaign.record.left_out
        faults = {name: left_out.get(name) or self._lasting_fault(name) for name in eligible}
        well = [name for name in eligible if not faults[name]]
        if not well and not any(
            state.machines[n].needs_probe and n not in left_out for n in eligible
        ):
            hopeless = all(name in left_out or self._was_never_let_in(name) for name in eligible)
            listed = _some([f"{name} ({fault})" for name, fault in faults.items()])
            return Obstacle(f"no machine is left for it: {listed or 'none fits'}", True, hopeless)
        states = {name: self._occupation(name) for name in well or eligible}
        if all(states.values()):
            return Obstacle(_some([f"{name} is {what}" for name, what in states.items()]))
        return None

    def _roles(self, test: Test, mains: Sequence[str]) -> Obstacle | None:
        lab, left_out = self._state.lab, self._campaign.record.left_out
        needed = {*mains, *(name for role in test.peers.values() for name in role.eligible(lab))}
        faults = {n: left_out.get(n) or self._lasting_fault(n) for n in lab.machines if n in needed}
        well = [name for name, fault in faults.items() if not fault]
        if not can_fill_roles(test, lab, mains, well):
            listed = _some([f"{name} ({fault})" for name, fault in faults.items() if fault])
            hoped_for = [n for n in faults if n not in left_out and not self._was_never_let_in(n)]
            hopeless = not can_fill_roles(test, lab, mains, hoped_for)
            return Obstacle(
                f"too few machines are left for it and its peers: {listed}", True, hopeless
            )
        states = {name: self._occupation(name) for name in well}
        if can_fill_roles(test, lab, mains, [name for name in well if not states[name]]):
            return None
        count = 1 + sum(role.count for role in test.peers.values())
        taken = _some([f"{name} is {what}" for name, what in states.items() if what])
        return Obstacle(f"it needs {count} machines at once, and {taken}")

    def _lasting_fault(self, name: str) -> str:
        """A person, a restart and a recovery each have their own end, and are waited for."""
        state = self._state
        fault = state.machines[name].fault(self._usage)
        if not fault or self._usage.with_a_person(name) or recovery.is_under_way(state, name):
            return ""
        hosted = on_same_host(state.lab, state.lab.machines[name])
        return "" if any(map(state.is_restarting, hosted)) else fault

    def _was_never_let_in(self, name: str) -> bool:
        """A wrong key or password, or a missing Python, does not mend itself."""
        status = self._state.machines[name]
        return not status.boot and status.down_cause == "refused"

    def _occupation(self, machine: str) -> str:
        status = self._state.machines[machine]
        if self._usage.with_a_person(machine):
            return self._person(machine)
        if status.is_down and not status.needs_probe:
            return (
                "being recovered" if recovery.is_under_way(self._state, machine) else "restarting"
            )
        if machine in self._usage.held:
            return "busy"
        if status.trust is Trust.SUSPECT:
            return "suspect"
        return "being probed" if status.needs_probe and status.probe_timeout else ""

    def _holders(self, lock: str) -> str:
        state = self._state
        own = [each.data for each in state.open() if lock in each.data.holds]
        return _some(
            [f"{attempt.test} on {attempt.machine.name}" for attempt in own]
            + [
                f"{each.grant.test} on {each.grant.machine}, of the run at {each.owner}"
                for each in state.neighbours.grants
                if lock in each.grant.holds
            ]
        )


def give_up_if_stranded(state: State, campaign: ActiveCampaign) -> None:
    """With nothing running and nothing able to, wait `lab_wait`; then the tests end as `error`."""
    patience = state.lab.settings.lab_wait
    if _hindered_for(state, campaign) > patience:
        reason = f"for {spoken(patience)} nothing could start: {state.trouble}"
        verdicts.give_the_rest(state, campaign, TestVerdict("error", reason))
    stranded = _stranded(state, campaign)
    if not stranded:
        campaign.lab_wait.clear()
        return
    hopeless = all(obstacle.hopeless for obstacle in stranded.values())
    if not campaign.lab_wait:
        campaign.lab_wait.set(state.now + patience)
        if not hopeless:
            name, obstacle = next(iter(stranded.items()))
            text = f"waiting up to {spoken(patience)} for the lab, because of {name}"
            state.note("warning", f"{text}: {obstacle.text}", campaign.id)
    if hopeless or campaign.lab_wait.passed(state.now):
        waited = "" if hopeless else f"after a wait of {spoken(patience)}, "
        for name, obstacle in stranded.items():
            if name not in campaign.verdicts:
                verdicts.give_up(state, campaign, name, waited + obstacle.text)


def _hindered_for(state: State, campaign: ActiveCampaign) -> float:
    """How long Redis or the disk has kept the campaign from starting or hearing anything."""
    since = [each.since for cause, each in state.troubles.items() if cause != NEIGHBOURS]
    if not since:
        return 0
    heard = [each.heard_at for each in state.open(campaign.id) if each.data.holds]
    return state.now - max(min(since), campaign.progress_at, *heard)


def _stranded(state: State, campaign: ActiveCampaign) -> dict[str, Obstacle]:
    """The tests that are next, if every one of them faces something lasting."""
    if campaign.running or state.awaits_an_attempt(campaign):
        return {}
    obstacles, stranded = Obstacles(state, campaign), {}
    for name, test in campaign.tests.items():
        if name not in campaign.verdicts and not campaign.waits_for(test):
            if _awaited_cross_check(state, campaign, name):
                continue
            stranded[name] = obstacles.before(test)
            if not stranded[name].lasting:
                return {}
    return stranded


def _awaited_cross_check(state: State, campaign: ActiveCampaign, test: str) -> str | None:
    """The suspect machine, if the test has passed on a twin and waits for the other tests."""
    suspects = state.suspects_of(campaign.id, test)
    return next((name for name in suspects if pass_elsewhere(campaign, test, name)), None)


def _some(items: list[str]) -> str:
    more = len(items) - _NAMES_SHOWN
    return ", ".join(items[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
