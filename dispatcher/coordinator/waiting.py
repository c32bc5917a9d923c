"""Says why a test waits, and ends the wait of tests that the lab cannot run."""

from dataclasses import dataclass

from dispatcher.coordinator import verdicts
from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.planning import fits
from dispatcher.coordinator.state import NEIGHBOURS, State
from dispatcher.model.campaign import Test
from dispatcher.model.records import TestVerdict
from scheduler.wording import spoken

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
        self._by_machines: dict[object, Obstacle | None] = {}

    def before(self, test: Test) -> Obstacle:
        """The gravest thing in a waiting test's way."""
        verdicts = self._campaign.verdicts
        if earlier := [name for name in test.after if name not in verdicts]:
            return Obstacle(f"it runs after {_some(earlier)}")
        if not fits(test, self._state.lab):
            return Obstacle("the lab no longer has a machine or resource that it needs", True)
        key = (test.machines, test.requires)
        if key not in self._by_machines:
            self._by_machines[key] = self._machines(test.eligible(self._state.lab))
        resources = (self._resource(name, units) for name, units in test.resources.items())
        found = [each for each in (*resources, self._by_machines[key]) if each]
        in_turn = Obstacle(self._state.trouble or "other tests go first")
        return max(found, key=lambda each: (each.hopeless, each.lasting), default=in_turn)

    def _resource(self, name: str, units: int) -> Obstacle | None:
        state = self._state
        room = state.lab.resources[name].capacity - units
        if self._usage.stuck[name] > room:
            return Obstacle(f"the lock on {name} is stuck with {self._holders(name)}", True)
        if reservation := state.facts.reservations.get(name):
            return Obstacle(f"{name} is reserved by {reservation.by}")
        if self._usage.held[name] > room:
            return Obstacle(f"{name} is held by {self._holders(name)}")
        return None

    def _machines(self, eligible: tuple[str, ...]) -> Obstacle | None:
        state, left_out = self._state, self._campaign.record.left_out
        faults = {n: left_out.get(n) or state.machines[n].fault(self._usage) for n in eligible}
        well = [name for name in eligible if not faults[name]]
        if not well and not any(
            state.machines[n].needs_probe and n not in left_out for n in eligible
        ):
            # Only a machine that has answered during this campaign is expected back.
            hopeless = all(
                name in left_out or name not in self._campaign.answered for name in eligible
            )
            listed = _some([f"{name} ({fault})" for name, fault in faults.items()])
            return Obstacle(f"no machine is left for it: {listed}", True, hopeless)
        states = {name: self._occupation(name) for name in well or eligible}
        if all(states.values()):
            return Obstacle(_some([f"{name} is {what}" for name, what in states.items()]))
        return None

    def _occupation(self, machine: str) -> str:
        if reservation := self._state.facts.reservations.get(machine):
            return f"reserved by {reservation.by}"
        if machine in self._usage.held:
            return "busy"
        status = self._state.machines[machine]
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
            verdicts.give(state, campaign, name, TestVerdict("error", waited + obstacle.text))


def _hindered_for(state: State, campaign: ActiveCampaign) -> float:
    """How long Redis or the disk has kept the campaign from starting or hearing anything."""
    since = [each.since for cause, each in state.troubles.items() if cause != NEIGHBOURS]
    if not since:
        return 0
    heard = [each.heard_at for each in state.open(campaign.id)]
    return state.now - max(min(since), campaign.progress_at, *heard)


def _stranded(state: State, campaign: ActiveCampaign) -> dict[str, Obstacle]:
    """The tests that are next, if every one of them faces something lasting."""
    if state.awaits_an_attempt(campaign):
        return {}
    obstacles, stranded = Obstacles(state, campaign), {}
    for name, test in campaign.tests.items():
        if name not in campaign.verdicts and all(each in campaign.verdicts for each in test.after):
            stranded[name] = obstacles.before(test)
            if not stranded[name].lasting:
                return {}
    return stranded


def _some(items: list[str]) -> str:
    more = len(items) - _NAMES_SHOWN
    return ", ".join(items[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
