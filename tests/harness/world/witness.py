"""What really happens in the simulated lab, checked as it happens. It goes by boards, not names."""

from collections import Counter, defaultdict


class Witness:
    def __init__(self, world):
        self._world, self._scenario = world, world.scenario
        self._running = {}
        """The boards and units that each job may be using, by its supervisor."""
        self.mains = {}
        """For each attempt, its test's own part."""
        self.jobs = []
        """The supervisors whose command has begun."""
        self.by_attempt = defaultdict(list)
        self.troubled_at = []
        """Moments at which something was wrong with the lab."""
        self.situations = set()
        self.trace = []

    def began(self, job):
        kind, board = job.job.kind, job.board
        self._note("begins", job.job.attempt, kind, job.test, board.name, job.job.machine)
        earlier = self.by_attempt[job.attempt]
        assert all(each.boot < job.boot for each in earlier), f"{job.attempt} started twice"
        assert not board.handed_over, f"{job.attempt} started while a person had {board.name}"
        lent = [unit for unit in job.units if self._world.units[unit].handed_over]
        assert not lent, f"{job.attempt} started while a person had {lent}"
        if kind == "test":
            self._check_test(job, earlier)
        elif kind == "peer":
            self._check_machine(job)
        elif kind == "deploy" and job.flashing:
            assert not earlier, f"{job.attempt} flashed twice"
        if kind == "service" or job.flashing:
            assert not self._services(board), f"{job.attempt} started beside an old service"
        earlier.append(job)
        self.jobs.append(job)
        needs = self._needs(job)
        for other, used in self._running.items():
            both = set() if other.main == job.main else needs & used
            assert not both, f"overlap on {sorted(both)}: {other.attempt} and {job.attempt}"
        self._running[job] = needs

    def ended(self, job):
        result = job.result
        self._note("ends", job.job.attempt, result.outcome, result.fault, result.dirty)
        self._running.pop(job, None)
        if job.job.kind == "deploy" and job.began_at is not None:
            assert job.interruption not in ("stop", "lease"), f"{job.attempt} was cut short"
        self.situations.add(f"{job.job.kind}: {result.fault or result.outcome}")
        for _, hook, _ in result.broken_units or ():
            self.situations.add(f"a unit's {hook} fails")
        if job.job.kind == "test" and job.job.resumed and passed(job):
            self.situations.add("a test passes after its restart")
        if result.reason == "no restart came":
            self.situations.add("no restart comes")
        if result.unchecked:
            self.situations.add("a health check is cut off")

    def wiped(self, host):
        self._note("a journal is wiped", host.name)

    def cancelled(self, campaign, again):
        self._note("a second cancel" if again else "a cancel", campaign)
        if any(job.flashing and job.campaign == campaign for job in self._running):
            self._note("a cancel during a deploy")

    def renamed(self, board, names):
        self._note("a swap of names" if len(names) > 1 else "a rename", names)
        if any(job.board is board and job.job.kind == "test" for job in self._running):
            self._note("a rename under a test")

    def handed_over(self, board, how):
        self._note(f"a person has a machine: {how}", board.name)
        in_use = any(board.name in needs for needs in self._running.values())
        assert not in_use, f"overlap on {board.name}, with a person"

    def unit_handed_over(self, unit, how):
        self._note(f"a person has a unit: {how}", unit)
        assert not any(unit in needs for needs in self._running.values()), f"overlap on {unit}"

    def recover_ran(self, host):
        """A test with no lease runs on while it is cut off, and gets only its stopping time."""
        self._note("recover runs", host.name)
        for board in self._world.boards.values():
            assert not (board.host is host and board.promised), "recover ran in a person's time"
        for job in host.running():
            assert not job.flashing, f"recover ran while {job.attempt} was flashing"
            if job.job.kind in ("test", "peer"):
                young = self._world.time.now - job.began_at < 5
                may_run_on = not job.keeps_lease and not young
                assert may_run_on, f"recover ran under {job.attempt}"

    def runs_of(self, test):
        return [job for job in self.jobs if job.job.kind == "test" and job.test == test]

    def peers(self, main):
        return [job for job in self.jobs if job.job.kind == "peer" and job.main == main]

    def ancestors(self, test):
        after = self._scenario.tests[test].after
        return {*after, *(name for each in after for name in self.ancestors(each))}

    def _needs(self, job):
        if job.job.kind == "service":
            return set()
        drives = job.job.kind in ("test", "peer") and not job.runs_away
        told = _peers_told(job).values() if drives else ()
        return {job.board.name, *job.units, *(board for boards in told for board in boards)}

    def _check_test(self, job, earlier):
        test, board = self._scenario.tests[job.test], job.board
        assert board.name in (test.machines or self._world.boards), f"{test.name} is misplaced"
        restarts = int(job.job.env["TCSCHED_REBOOTS"])
        assert restarts == len(earlier) <= test.reboots, f"{job.attempt} miscounts its restarts"
        self._check_machine(job)
        self._check_units(job, test)
        if not earlier:
            self._check_order(test, board)
            if test.always and test.after and self._world.people.cancels[job.campaign]:
                self.situations.add("a teardown runs after a cancel")
            self._check_peers(job, test)

    def _check_units(self, job, test):
        assert Counter(unit.partition("/")[0] for unit in set(job.units)) == Counter(test.resources)
        if "scope" in test.resources:
            assert job.job.env["SCOPE"] == job.job.env["TCSCHED_RESOURCE_SCOPE"]
            wired = self._scenario.lab.resources["scope"].machines or self._world.boards
            assert job.board.name in wired, f"{test.name} is not wired to its scope"
        for unit in job.units:
            left_by = self._world.units[unit].left_dirty_by
            assert left_by in (None, job.attempt), f"{unit} was not cleaned after {left_by}"

    def _check_peers(self, job, test):
        told = _peers_told(job)
        counts = {role: len(boards) for role, boards in told.items()}
        assert counts == {role: each.count for role, each in test.peers.items()}
        ready = {
            (each.job.env["TCSCHED_ROLE"], each.board.name)
            for each in self.peers(job.main)
            if each.was_ready
        }
        wanted = {(role, board) for role, boards in told.items() for board in boards}
        assert ready == wanted, f"{job.attempt} started before its peers were ready"
        assert len({job.board.name, *(board for _, board in ready)}) == sum(counts.values()) + 1

    def _check_machine(self, job):
        board, deploy = job.board, self._scenario.campaigns[job.campaign].deploy
        assert board.left_dirty_by in (None, job.attempt), f"{board.name} was not cleaned"
        if not deploy:
            return
        assert board.image == job.campaign, f"{job.attempt} found the image {board.image}"
        assert not deploy.upload or job.folder.files == job.job.build, f"{job.attempt} lacks files"
        assert job.boot - board.flashed_in >= deploy.reboots, f"{board.name} has yet to restart"
        if deploy.service or deploy.ready:
            # A service may die just before a test, and an idle machine may restart unnoticed.
            since = job.boot if deploy.service or job.job.resumed else board.flashed_in
            assert any(
                each.was_ready and each.board is board and each.boot >= since
                for each in self.jobs
                if each.job.kind == "service" and each.campaign == job.campaign
            ), f"{job.attempt} started before {board.name} was ready"

    def _check_order(self, test, board):
        if test.always:
            before = self.ancestors(test.name)
            for job in self._running:
                drives = job.job.kind == "test" or (job.job.kind == "peer" and not job.runs_away)
                running = drives and job.in_command and job.test in before
                assert not running, f"the teardown {test.name} started beside {job.attempt}"
            return
        for name in test.after:
            boards = [job.board for job in self.runs_of(name) if passed(job)]
            assert boards, f"{test.name} started before {name} had passed"
            if test.group and test.group == self._scenario.tests[name].group:
                assert any(each is board for each in boards), f"{test.name} has left its group"

    def _services(self, board):
        return [job for job in self._running if job.job.kind == "service" and job.board is board]

    def _note(self, what, *details):
        self.situations.add(what)
        self.trace.append((self._world.time.now, what, *details))


def _peers_told(job):
    """The boards of each role, as its environment has them."""
    variables = (each for each in job.job.env.items() if each[0].endswith("_BOARD"))
    return {name.removesuffix("_BOARD").lower(): value.split(",") for name, value in variables}


def passed(job):
    return job.result is not None and job.result.outcome == "passed"
