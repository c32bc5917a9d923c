"""Says why a test waits, and ends the wait of tests that the lab cannot run."""

from dataclasses import dataclass

from dispatcher.coordinator import verdicts
from dispatcher.coordinator.availability import machine_fault, usage
from dispatcher.coordinator.campaigns import is_awaited
from dispatcher.coordinator.planning import fits
from dispatcher.coordinator.state import NEIGHBOURS, Run, State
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

    def __init__(self, state: State, run: Run) -> None:
        self._state = state
        self._run = run
        self._used = usage(state)
        self._by_machines: dict[object, Obstacle | None] = {}

    def before(self, test: Test) -> Obstacle:
        """The gravest thing in a waiting test's way."""
        rulings = self._run.ledger.rulings
        if earlier := [name for name in test.after if name not in rulings]:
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
        if self._used.stuck[name] > room:
            return Obstacle(f"the lock on {name} is stuck with {self._holders(name)}", True)
        if reservation := state.facts.reservations.get(name):
            return Obstacle(f"{name} is reserved by {reservation.by}")
        if self._used.held[name] > room:
            return Obstacle(f"{name} is held by {self._holders(name)}")
        return None

    def _machines(self, eligible: tuple[str, ...]) -> Obstacle | None:
        state, left_out = self._state, self._run.ledger.record.left_out
        faults = {n: left_out.get(n) or machine_fault(state, n, self._used) for n in eligible}
        well = [name for name in eligible if not faults[name]]
        if not well and not any(state.stations[n].doubt and n not in left_out for n in eligible):
            # Only a machine that has answered during this campaign is expected back.
            hopeless = all(name in left_out or name not in self._run.seen for name in eligible)
            listed = _some([f"{name} ({fault})" for name, fault in faults.items()])
            return Obstacle(f"no machine is left for it: {listed}", True, hopeless)
        states = {name: self._occupation(name) for name in well or eligible}
        if all(states.values()):
            return Obstacle(_some([f"{name} is {what}" for name, what in states.items()]))
        return None

    def _occupation(self, machine: str) -> str:
        if reservation := self._state.facts.reservations.get(machine):
            return f"reserved by {reservation.by}"
        if machine in self._used.held:
            return "busy"
        return "being probed" if self._state.stations[machine].doubt else ""

    def _holders(self, lock: str) -> str:
        state = self._state
        own = [each.attempt for each in state.open() if lock in each.attempt.holds]
        return _some(
            [f"{attempt.test} on {attempt.machine.name}" for attempt in own]
            + [
                f"{each.grant.test} on {each.grant.machine}, of the run at {each.owner}"
                for each in state.neighbours.grants
                if lock in each.grant.holds
            ]
        )


def give_up_if_stranded(state: State, run: Run) -> None:
    """With nothing running and nothing able to, wait `lab_wait`; then the tests end as `error`."""
    ledger, patience = run.ledger, state.lab.settings.lab_wait
    if _hindered_for(state, run) > patience:
        reason = f"for {spoken(patience)} nothing could start: {state.trouble}"
        verdicts.rule_the_rest(state, run, TestVerdict("error", reason))
    stranded = _stranded(state, run)
    if not stranded:
        run.stranded_since = None
        return
    hopeless = all(obstacle.hopeless for obstacle in stranded.values())
    if run.stranded_since is None:
        run.stranded_since = state.now
        if not hopeless:
            name, obstacle = next(iter(stranded.items()))
            text = f"waiting up to {spoken(patience)} for the lab, because of {name}"
            state.note("warning", f"{text}: {obstacle.text}", ledger.id)
    if hopeless or state.now - run.stranded_since >= patience:
        waited = "" if hopeless else f"after a wait of {spoken(patience)}, "
        for name, obstacle in stranded.items():
            verdicts.rule(state, run, name, TestVerdict("error", waited + obstacle.text))


def _hindered_for(state: State, run: Run) -> float:
    """How long Redis or the disk has kept the campaign from starting or hearing anything."""
    since = [state.troubled_since[part] for part in state.troubles if part != NEIGHBOURS]
    if not since:
        return 0
    heard = [each.heard_at for each in state.open() if each.attempt.campaign == run.ledger.id]
    return state.now - max(min(since), run.ledger.progress_at, *heard)


def _stranded(state: State, run: Run) -> dict[str, Obstacle]:
    """The tests that are next, if every one of them faces something lasting."""
    ledger = run.ledger
    if any(each.attempt.campaign == ledger.id and is_awaited(state, each) for each in state.open()):
        return {}
    obstacles, stranded = Obstacles(state, run), {}
    for name, test in ledger.tests.items():
        if name not in ledger.rulings and all(each in ledger.rulings for each in test.after):
            stranded[name] = obstacles.before(test)
            if not stranded[name].lasting:
                return {}
    return stranded


def _some(items: list[str]) -> str:
    more = len(items) - _NAMES_SHOWN
    return ", ".join(items[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
