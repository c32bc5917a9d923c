"""Among the schedules that end by a limit, looks for the one that reports failures earliest."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from dispatcher.model.history import Risks
from dispatcher.policy.backlog import Backlog, Workload
from dispatcher.policy.placement import Placement
from dispatcher.policy.reordering.gaps import Gaps
from dispatcher.policy.reordering.ranking import by_rank, ranks
from dispatcher.policy.reordering.timetable import timetable
from dispatcher.policy.replanning import in_order, remaining_problem
from scheduler.eligibility import narrow
from scheduler.plan import Plan, Slot
from scheduler.problem import Problem

Schedule = list[tuple[int, Placement, float]]
"""Each test's number in the catalog, its machines and its start."""

EFFORT = 5000
"""A search for promotions stops after placing so many tests. The coordinator waits for it."""

FEWEST_ROUNDS = 3
"""However many tests there are, so many promotions are tried."""

_NOISE = 1e-13
"""The relative error that adding the same durations in another order may leave."""


def failures_first(problem: Problem, plan: Plan, risks: Risks, latest: float = math.inf) -> Plan:
    """The plan reordered, within the slack that `risks` allows and never to end after `latest`."""
    if not risks.chances or not plan.tests:
        return plan
    limit = max(plan.makespan, min(plan.makespan * (1 + risks.slack), latest))
    slots = _reorder(narrow(problem)[0], plan.tests, risks, limit)
    makespan = max(slot.end for slot in slots)
    if math.isclose(makespan, plan.makespan, rel_tol=2 * _NOISE):
        makespan = plan.makespan
    explanation = plan.explanation
    if makespan > plan.makespan:
        cost = f"likely failures go first, which adds {makespan / plan.makespan - 1:.2%}"
        explanation = f"{explanation.removesuffix('.')}; {cost}" if explanation else cost
    bound = min(plan.lower_bound, makespan)
    return replace(
        plan,
        status="optimal" if bound == makespan else "feasible",
        makespan=makespan,
        lower_bound=bound,
        tests=tuple(slots),
        explanation=explanation,
    )


def reordered_schedule(
    backlog: Backlog, workload: Workload, schedule: Schedule, slack: float
) -> tuple[Schedule, float]:
    """The same for a running campaign's waiting tests. It also gives the time that it has added."""
    catalog = backlog.catalog
    slots = [
        Slot(test.name, where.machine, start, start + test.duration, where.peers)
        for number, where, start in schedule
        for test in [catalog.tests[number]]
    ]
    end = max([*(slot.end for slot in slots), *workload.left.values()])
    slots = _reorder(remaining_problem(backlog, workload), slots, backlog.risks, end * (1 + slack))
    schedule = [(catalog.number[s.name], Placement(s.machine, s.peers), s.start) for s in slots]
    return schedule, max(0, max(slot.end for slot in slots) - end)


def _reorder(problem: Problem, slots: Sequence[Slot], risks: Risks, limit: float) -> list[Slot]:
    """Slots in order of start. Wiring must be written into the tests' `machines`."""
    search = _Search(problem, slots, risks, limit * (1 + _NOISE))
    search.fill_gaps()
    if search.tied:
        if search.loose:
            search.tied_first()
        if not search.loose or FEWEST_ROUNDS * len(slots) <= EFFORT:
            search.promote()
            search.fill_gaps()
    return search.in_order(search.best)


class _Search:
    """A test is loose if it needs nothing but one machine. `best` only ever gets better."""

    def __init__(self, problem: Problem, slots: Sequence[Slot], risks: Risks, limit: float) -> None:
        self._problem, self._risks, self._limit = problem, risks, limit
        self._tests = tests = {test.name: test for test in problem.tests}
        self._rank = ranks(tests, risks)
        self._ranked = by_rank(tests, self._rank)
        self.tied = {name for test in problem.tests for name in test.after} | {
            test.name
            for test in problem.tests
            if test.resources or test.after or test.peers or test.not_before or test.group
        }
        self.loose = [name for name in self._ranked if name not in self.tied]
        self.best = list(slots)

    def in_order(self, slots: Sequence[Slot]) -> list[Slot]:
        """By start, and by `after`."""
        return in_order(slots, {slot.name: self._tests[slot.name].after for slot in slots})

    def fill_gaps(self) -> None:
        """Reorder the loose tests around the tied ones."""
        tied = [slot for slot in self.best if slot.name in self.tied]
        gaps = Gaps(self._problem, self._tests, tied, self._limit)
        gaps.keep(slot for slot in self.best if slot.name not in self.tied)
        self._offer([*tied, *gaps.slots(self.loose)])

    def tied_first(self) -> None:
        """Reorder the tied tests alone, and pack the loose ones anew. It suits a roomy lab."""
        tied = self._promoted([slot for slot in self.best if slot.name in self.tied])
        gaps = Gaps(self._problem, self._tests, tied, self._limit)
        if gaps.pack(self.loose):
            self._offer([*tied, *gaps.slots(self.loose)])

    def promote(self) -> None:
        """Reorder all tests together."""
        self._offer(self._promoted(self.best))

    def _offer(self, slots: Sequence[Slot]) -> None:
        # Closing the gaps that have been left also keeps rounding from making two slots overlap.
        closed = self._timetable(self.in_order(slots), keep_machines=True)
        if closed and self._cost(closed) < self._cost(self.best):
            self.best = closed

    def _rearranged(self, slots: list[Slot]) -> list[Slot]:
        """The best of some orders that keep a tight packing whole.

        The schedule falls into blocks wherever no test runs. Each can go anywhere, or backwards.
        """
        blocks: list[list[Slot]] = []
        end = -math.inf
        for slot in slots:
            if slot.start >= end:
                blocks.append([])
            blocks[-1].append(slot)
            end = max(end, slot.end)
        chances = self._risks.chances

        def rank(block: list[Slot]) -> tuple[int, float]:
            length = max(slot.end for slot in block) - block[0].start
            chance = sum(chances.get(slot.name, 0) for slot in block)
            return max(self._rank[slot.name][0] for slot in block), chance / (length or _NOISE)

        def turned(block: list[Slot]) -> list[Slot]:
            end = max(slot.end for slot in block)
            gain = sum(
                chances.get(s.name, 0) * (s.end + s.start - end - block[0].start) for s in block
            )
            return sorted(block, key=lambda slot: -slot.end) if gain > 0 else block

        blocks.sort(key=rank, reverse=True)
        for each in (map(turned, blocks), blocks):
            order = [slot for block in each for slot in block]
            place = {slot.name: number for number, slot in enumerate(order)}
            if all(place[n] < place[s.name] for s in order for n in self._tests[s.name].after):
                found = self._timetable(order, keep_machines=True)
                if found and self._cost(found) < self._cost(slots):
                    return found
        return slots

    def _promoted(self, slots: Sequence[Slot]) -> list[Slot]:
        """Move tests to the front by rank: many at once while that works, else one by one."""
        best = self.in_order(self._rearranged(self.in_order(slots)))
        cost = self._cost(best)
        rest = {slot.name: slot for slot in best}
        pending = [name for name in self._ranked if name in rest]
        front: list[Slot] = []
        count = len(pending)
        for _ in range(max(FEWEST_ROUNDS, EFFORT // len(slots))):
            chosen: dict[str, Slot] = {}
            for name in pending[:count]:
                if all(each in chosen or each not in rest for each in self._tests[name].after):
                    chosen[name] = rest[name]
            order = [*front, *chosen.values(), *(s for n, s in rest.items() if n not in chosen)]
            tries = (self._timetable(order, keep_machines=keep) for keep in (False, True))
            if found := next((each for each in tries if each and self._cost(each) <= cost), None):
                best, cost, front = found, self._cost(found), found[: len(front) + len(chosen)]
                rest = {slot.name: slot for slot in found[len(front) :]}
            elif count > 1:
                count = max(1, count // 8)
                continue
            pending, count = pending[count:], count * 2 if found else 1
            if not pending:
                break
        return best

    def _timetable(self, order: Sequence[Slot], *, keep_machines: bool) -> list[Slot] | None:
        problem, tests = self._problem, self._tests
        return timetable(problem, tests, order, self._limit, keep_machines=keep_machines)

    def _cost(self, slots: Sequence[Slot]) -> list[float]:
        """For each priority, highest first, the ends of its tests weighted by their chances."""
        chances, sums = self._risks.chances, defaultdict[int, float](float)
        for slot in slots:
            # The trace of a weight keeps a priority from being passed by a likely failure.
            sums[self._rank[slot.name][0]] += chances.get(slot.name, 1e-9) * slot.end
        return [sums[priority] for priority in sorted(sums, reverse=True)]
