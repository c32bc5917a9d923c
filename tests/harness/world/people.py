"""What people do in a storm. They rely on a request only once the record has it."""

from collections import Counter
from dataclasses import replace

from dispatcher.coordinator import campaigns, operators
from dispatcher.model.errors import InputError, LabError
from dispatcher.model.lab import Lab
from dispatcher.model.submission import Submission

_WAYS_TO_BORROW = ("drained", "reservations")


class People:
    def __init__(self, world):
        self._world, self._pick, self._time = world, world.random, world.time
        self.names = {board: board for board in world.boards}
        """What the lab file calls each board, or last called it."""
        self.cancels = Counter()
        self.unhooked = set()
        """The boards that a reload has left without a health check, at some time."""
        self.busy = 0
        self._borrowed = set()

    def actions(self):
        return [self._cancel, self._borrow_unit, self._borrow, self._reload, self._rename]

    def submit(self, campaign):
        self._spawn(self._submit, campaign)

    def cancel_campaign(self, name):
        def request(state):
            for campaign in list(state.campaigns.values()):
                if campaign.name == name:
                    self.cancels[name] += 1
                    self._world.witness.cancelled(name, again=bool(campaign.record.cancelled_by))
                    campaigns.cancel(state, campaign, "someone")

        self._world.request(request)

    def _spawn(self, errand, *arguments):
        def run():
            errand(*arguments)
            self.busy -= 1

        self.busy += 1
        self._time.spawn(run)

    def _submit(self, campaign):
        def request(state):
            tests = (replace(each, machines=self._named(each.machines)) for each in campaign.tests)
            definition = replace(campaign, tests=tuple(tests))
            submission = Submission(definition, fail_fast=fail_fast, budget=budget)
            campaigns.submit(state, record.next_campaign_id(), submission, campaign.name)

        record, fail_fast = self._world.record, "fail-fast" in self._world.scenario.features
        budgeted = "budget" in self._world.scenario.features
        budget = self._pick.choice((8, 20, 45)) if budgeted else None
        while not record.campaign_with_key(campaign.name):
            try:
                self._world.request(request)
            except InputError:  # Nothing fits, or a test's machines have left the lab for now.
                assert budget < 1000
                budget *= 2 if len(self._world.lab.machines) == len(self.names) else 1
            except LabError:
                assert self._world.disk_full
            self._time.sleep(1)

    def _named(self, boards):
        return tuple(self.names[board] for board in boards)

    def _cancel(self, _, length):
        name = self._pick.choice(list(self._world.scenario.campaigns))
        self.cancel_campaign(name)
        if self._pick.random() < 0.5:
            self._time.later(length / 10, self.cancel_campaign, name)

    def _borrow_unit(self, _, length):
        named = ["scope/right", "scope/left"] * ("units" in self._world.scenario.features)
        unit = self._pick.choice(["meter/1", "licence/1", *named])
        resource = unit.partition("/")[0]
        if resource not in self._borrowed:
            self._borrowed.add(resource)
            name, how = self._pick.choice((unit, resource)), self._pick.choice(_WAYS_TO_BORROW)
            self._spawn(self._use_unit, unit, name, min(length, 12), how)

    def _use_unit(self, unit, name, length, how):
        """Drain or reserve it by this `name`, use it once it is free, and give it back."""
        world, until = self._world, self._time.now + length
        self._ask(name, how, take=True)
        while self._time.now < until and not world.units[unit].handed_over:
            held = (each.locks for each in world.record.open_attempts())
            if self._is_promised(name, how) and not any(unit in each for each in held):
                world.witness.unit_handed_over(unit, how)
                world.units[unit].handed_over = True
            self._time.sleep(until - self._time.now if world.units[unit].handed_over else 1)
        world.units[unit].handed_over = False
        self._give_back(lambda: name, how)
        self._borrowed.remove(unit.partition("/")[0])

    def _borrow(self, board, length):
        if board.name not in self._borrowed and self.names[board.name] in self._world.lab.machines:
            self._borrowed.add(board.name)
            self._spawn(self._work_on, board, length, self._pick.choice(_WAYS_TO_BORROW))

    def _work_on(self, board, length, how):
        """Drain or reserve it, put another image on it once it is free, and give it back."""
        world, until = self._world, self._time.now + length
        self._ask(self.names[board.name], how, take=True)
        while self._time.now < until:
            board.promised |= self._is_promised(self.names[board.name], how)
            # As `reserve --wait` does, they also wait for a service, which holds no lock.
            held = (
                [each.machine.name] if each.kind == "service" else each.holds
                for each in world.record.open_attempts()
            )
            if board.promised and not any(self.names[board.name] in each for each in held):
                world.witness.handed_over(board, how)
                board.handed_over, board.image = True, "a person's"
            self._time.sleep(until - self._time.now + 0.01 if board.handed_over else 1)
        board.promised = board.handed_over = False
        self._give_back(lambda: self.names[board.name], how)
        self._borrowed.remove(board.name)

    def _is_promised(self, name, how):
        return name in getattr(self._world.record.facts(), how)

    def _ask(self, name, how, take):
        def request(state):
            known = name in state.lab.machines or name.partition("/")[0] in state.lab.resources
            if how == "drained" and known:
                self._vouch_for(state.facts.broken_units if not take else {}, name)
                operators.drain(state, name, take, "someone")
            elif how != "drained" and take and known:
                operators.reserve(state, name, 1000, "", "someone")
            elif name in state.facts.reservations:
                operators.release(state, name, "someone")

        self._world.request(request)

    def _vouch_for(self, quarantined, name):
        """An undrain ends a unit's quarantine, so they see to the unit first."""
        for key, broken in quarantined.items():
            if broken.failures and name in (key, key.partition("/")[0]):
                unit = self._world.units[key]
                unit.left_dirty_by, unit.found_well_at = None, self._time.now

    def _give_back(self, present_name, how):
        world = self._world
        while True:
            self._ask(present_name(), how, take=False)
            if world.state and not world.disk_full and not self._is_promised(present_name(), how):
                return
            self._time.sleep(1)

    def _reload(self, board, length):
        """A machine leaves for a while, or gets other hooks; and the times change."""
        lab, pick = self._world.lab, self._pick
        times = {"lease": pick.choice((5, 8, 12)), "grace": pick.choice((0.5, 1, 3))}
        lab = replace(lab, settings=replace(lab.settings, **times))
        others = {
            name: each for name, each in lab.machines.items() if name != self.names[board.name]
        }
        if others and pick.random() < 0.5:
            self._load(replace(lab, machines=others))
            self._spawn(self._bring_back, board, length)
        else:
            self._define(lab, board)

    def _bring_back(self, board, length):
        self._time.sleep(length)
        self._define(self._world.lab, board)

    def _define(self, lab, board):
        machine = self._world.scenario.machine(self.names[board.name], board.name)
        if not machine.health:
            self.unhooked.add(board.name)
        self._load(replace(lab, machines={**lab.machines, machine.name: machine}))

    def _rename(self, board, _):
        """It gets a new name, or swaps names with a machine on another host."""
        lab, old = self._world.lab, self.names[board.name]
        other = self._pick.choice(list(self._world.boards.values()))
        new = {old: f"{old}x{len(self._world.witness.trace)}"}
        if other.host is not board.host and self._pick.random() < 0.3:
            new = {old: self.names[other.name], self.names[other.name]: old}
        if new.keys() <= lab.machines.keys():
            self.names = {each: new.get(name, name) for each, name in self.names.items()}
            machines = [replace(each, name=new.get(n, n)) for n, each in lab.machines.items()]
            resources = {
                name: replace(each, machines=tuple(new.get(n, n) for n in each.machines))
                for name, each in lab.resources.items()
            }
            self._world.witness.renamed(board, new)
            self._load(Lab({each.name: each for each in machines}, resources, lab.settings))

    def _load(self, lab):
        """A coordinator that is down reads the new file when it starts."""
        self._world.lab = lab
        self._world.request(lambda state: operators.reload(state, lab))
