"""Compares a finished campaign's record with what the witness saw its tests do."""

from dispatcher.model.records import RESTART_FAULTS
from tests.harness.world.supervisor import FAILURES
from tests.harness.world.witness import passed

REAL = ("passed", "skipped", *FAILURES)


class Audit:
    def __init__(self, world, name):
        self._world, self._witness, self._name = world, world.witness, name
        self._stored = world.record.campaign(world.record.campaign_with_key(name))
        self._attempts = {each.id: each for each in self._stored.attempts}
        self._verdicts = self._stored.verdicts
        self._tests = {test.name: test for test in world.scenario.campaigns[name].tests}

    def check(self):
        assert self._verdicts.keys() == self._tests.keys()
        for attempt in self._attempts.values():
            if attempt.kind == "test":
                self._check_result(attempt)
        for job in self._witness.jobs:
            if job.campaign == self._name and job.job.kind in ("test", "peer", "deploy"):
                assert job.attempt in self._attempts, f"{job.attempt} is not on record"
        for test in self._tests.values():
            self._check_verdict(test)
        self._check_groups()
        self._check_patience()
        self._check_history()
        self._check_exit_code()

    def _last_job(self, attempt_id):
        jobs = self._witness.by_attempt.get(attempt_id)
        return jobs[-1] if jobs else None

    def _check_result(self, attempt):
        job, recorded = self._last_job(attempt.id), attempt.result
        peers = self._witness.peers(attempt.id)
        if job and job.job.reboot_wait and job.cut_by_restart and attempt.lost:
            self._witness.situations.add("a restart outlasts boot_timeout")
        if recorded.outcome in FAILURES and not recorded.unchecked and not attempt.lost:
            self._check_units_were_asked(attempt, [job, *peers] if job else peers)
        if recorded.fault == "peer":
            self._witness.situations.add(f"a peer makes a test's outcome {recorded.outcome}")
            if recorded.outcome == "failed":
                assert any(each.failed_by_itself for each in peers), (
                    f"no peer of {attempt.id} failed"
                )
        elif job and job.result.outcome in REAL:
            blamed = (job.result.unchecked or peers) and recorded.fault == "health"
            assert blamed or recorded.outcome == job.result.outcome, f"{attempt.id} lost its result"
            whole = b"".join(each.log for each in self._witness.by_attempt[attempt.id])
            assert self._world.outputs.logs[attempt.id] == whole, f"{attempt.id} lost output"
        elif recorded.outcome in REAL:
            assert self._failed_by_restart(attempt), f"{attempt.id} has a made-up result"
            self._witness.situations.add(f"a restart makes a test's outcome {recorded.outcome}")

    def _check_units_were_asked(self, attempt, jobs):
        """A failure is its test's only if each unit's health check has passed since it began."""
        if (attempt.stopping and not attempt.role) or self._verdicts[
            attempt.test
        ].verdict == "cancelled":
            return
        began = min((each.began_at for each in jobs), default=attempt.created_at)
        for unit in attempt.units_with("health"):
            assert self._world.units[unit].found_well_at >= began, f"{unit} was never checked"

    def _failed_by_restart(self, attempt):
        """Only the coordinator sees a crash, or a time limit that passes during a boot."""
        test, jobs = self._tests[attempt.test], self._witness.by_attempt[attempt.id]
        if not jobs or jobs[-1].result.fault not in RESTART_FAULTS or not jobs[-1].cut_by_restart:
            return False
        if attempt.result.outcome == "timeout":
            return (
                len(jobs) <= test.reboots and attempt.ended_at >= attempt.created_at + test.timeout
            )
        return (
            attempt.result.outcome == "failed"
            and test.on_reset == "fail"
            and len(jobs) > test.reboots
        )

    def _was_lost(self, attempt):
        return any(each.lost for each in self._attempts.values() if each.main_id == attempt.id)

    def _is_own_failure(self, attempt):
        """It really failed, was not given up for lost, and its machine was then found well."""
        job = self._last_job(attempt.id)
        if attempt.kind != "test" or self._was_lost(attempt):
            return False
        peers = self._witness.peers(attempt.id)
        if attempt.result.fault == "peer" and any(p.result.outcome in FAILURES for p in peers):
            return True
        if not job or job.let_down:
            return False
        if job.result.outcome not in FAILURES and not self._failed_by_restart(attempt):
            return False
        if not job.job.health or (job.result.outcome in FAILURES and not job.result.unchecked):
            return True
        return job.board.name in self._world.people.unhooked or any(
            each.job.kind == "health" and each.board is job.board and passed(each)
            for each in self._witness.jobs[self._witness.jobs.index(job) :]
        )

    def _check_verdict(self, test):
        given = self._verdicts[test.name]
        job = self._last_job(given.attempt)
        own = [each for each in self._attempts.values() if each.test == test.name]
        failures = [each for each in own if self._is_own_failure(each)]
        wrong = f"the verdict of {test.name} is wrong: {given}"
        self._witness.situations.add(f"verdict: {given.verdict}")
        if given.verdict in FAILURES:
            retries = 0 if self._stored.spec.submission.budget else test.retries
            assert sum(not each.cross_check for each in failures) > retries, wrong
        elif given.over_budget:
            self._check_over_budget(test, own, wrong)
        elif given.passed:
            assert job and job.test == test.name and passed(job), wrong  # noqa: PT018
            assert given.verdict == "passed" or failures, wrong
            if given.bad_machine:
                self._witness.situations.add("a bad machine is blamed")
                if any(self._witness.peers(each.id) for each in failures):
                    self._witness.situations.add("a bad machine is blamed for a test with peers")
                if test.group:
                    self._witness.situations.add("a bad machine is blamed for a group's test")
                boards = self._boards(given.attempt)
                assert any(self._boards(each.id) - boards for each in failures), wrong
        elif given.verdict == "skipped" and given.attempt:
            assert job.result.outcome == "skipped", wrong
        elif given.verdict == "skipped":
            assert not test.always, wrong
            assert not all(self._verdicts[name].passed for name in test.after), wrong
        elif given.verdict == "cancelled":
            self._check_cancelled(test, wrong)

    def _check_over_budget(self, test, attempts, wrong):
        """It hides neither a failure nor a lab fault, unless its group had to start over."""
        self._witness.situations.add("a budget leaves a test out")
        assert self._stored.spec.submission.budget, wrong
        if not test.group:
            assert not any(self._last_job(each.id) for each in attempts), wrong
        if test.always:
            assert not any(map(self._witness.runs_of, self._witness.ancestors(test.name))), wrong

    def _boards(self, attempt_id):
        """With the role of each."""
        parts = (each for each in self._attempts.values() if each.main_id == attempt_id)
        return {(each.role, each.machine.env["BOARD"]) for each in parts}

    def _check_cancelled(self, test, wrong):
        cancels = self._world.people.cancels[self._name]
        failed = any(map(self._is_own_failure, self._attempts.values()))
        assert cancels or (self._stored.spec.submission.fail_fast and failed), wrong
        if test.always and cancels < 2:
            assert not any(map(self._witness.runs_of, self._witness.ancestors(test.name))), wrong

    def _check_groups(self):
        members = [name for name, test in self._tests.items() if test.group]
        passes = [self._verdicts[name] for name in members if self._verdicts[name].passed]
        boards = {self._last_job(each.attempt).board.name for each in passes}
        assert len(boards) <= 1, f"a group has passed on {sorted(boards)}"
        if any(sum(map(passed, self._witness.runs_of(name))) > 1 for name in members):
            self._witness.situations.add("a group starts over")

    def _check_patience(self):
        """Giving up would hide a lab that is wedged, so it takes a fault that is real."""
        record = self._stored.record
        if any(why.startswith(("its deploy", "its service")) for why in record.left_out.values()):
            return
        for notice in self._world.record.notices(record, 0):
            out_of_time = "the budget left no time" in notice.text
            if notice.verdict == "error" and notice.campaign == record.id and not out_of_time:
                since = notice.noted_at - self._world.lab.settings.lab_wait
                assert any(since <= at <= notice.noted_at for at in self._witness.troubled_at), (
                    f"the lab was whole, and yet {notice.text}"
                )

    def _check_history(self):
        samples = self._world.record.history.samples(self._name)
        for name, given in self._verdicts.items():
            own = [a for a in self._attempts.values() if a.test == name and not a.lost]
            sound = [
                (a.ended_at, a.result.outcome, a.result.duration)
                for a in own
                if self._is_own_failure(a) or ((job := self._last_job(a.id)) and passed(job))
            ]
            learnt = [(s.ended_at, s.verdict, s.duration) for s in samples.get(name, [])]
            assert len(set(learnt)) == len(learnt), f"{name} is in the history twice"
            assert set(learnt) <= set(sound), f"the history of {name} has a lab fault"
            deciding = self._attempts.get(given.attempt)
            ran = deciding and self._last_job(deciding.id)
            if ran and not deciding.lost and given.verdict != "skipped":
                assert deciding.ended_at in [each[0] for each in learnt], f"{name} taught nothing"
                if not deciding.restarts:
                    assert deciding.result.duration == self._last_job(deciding.id).result.duration

    def _check_exit_code(self):
        def is_green(name):
            given = self._verdicts[name]
            if given.verdict == "skipped" and not given.attempt and not given.over_budget:
                return all(map(is_green, self._tests[name].after))
            return given.passed or given.verdict == "skipped"

        code = self._world.record.summary(self._stored.record.id).exit_code
        green = all(map(is_green, self._tests)) and not self._stored.record.cancelled_by
        green = green and not all(each.over_budget for each in self._verdicts.values())
        assert (code == 0) == green, f"campaign {self._name} exits {code}"
