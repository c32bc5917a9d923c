"""A model of one job at an agent, phase by phase as in `agent.supervisor`, and of its command."""

from contextlib import suppress
from math import inf

from agent.protocol import BACKGROUND_KINDS, JobResult
from agent.results import INTERRUPTED, NOT_CLEANED, overruled
from dispatcher.model.records import attempt_of_job

FAILURES = ("failed", "timeout")
_PASSED, _FAILED = JobResult("passed"), JobResult("failed", "exit code 1")
_TIMED_OUT = JobResult("timeout", "it ran past its limit")
_RESTARTED = JobResult("error", "the machine restarted", "restart", began=True)
_LOST = JobResult("error", "the attempt's supervisor was killed", "lost")
_INTERRUPTED = {**INTERRUPTED, "killed": _LOST}
_HOOK_KINDS = ("health", "cleanup")


class _PowerLostError(Exception):
    pass


class Supervisor:
    """Whatever is allowed some time often takes all of it."""

    def __init__(self, host, job, deadline):
        self.world, self.host, self.job = host.world, host, job
        self.board = self.world.boards[job.env["BOARD"]]
        self.attempt = attempt_of_job(job.attempt)
        self.campaign, self.test = job.env["TCSCHED_CAMPAIGN"], job.env["TCSCHED_TEST"]
        self.boot, self.folder = host.boot, host.folder(job)
        self.main = self.world.witness.mains[self.attempt]
        """The same for all the parts of a test with peers."""
        self.resources = list(filter(None, job.env["TCSCHED_RESOURCES"].split(",")))
        self.units = [
            f"{name}/{unit}"
            for name in self.resources
            for unit in job.env[f"TCSCHED_RESOURCE_{name.upper()}"].split(",")
        ]
        self.lease_end = deadline
        # With `on_lost: hold`, exclusion must not depend on the supervisor.
        self.runs_away = self.resources == ["laser"]
        self.keeps_lease = job.leased and not self.runs_away
        self.result, self.log, self.ready, self.withdrawn = None, b"", False, False
        self.followers = []
        self.began_at = self.command_ended_at = None
        self.in_command = self.flashing = self.was_ready = self.cut_by_restart = False
        self.failed_by_itself = False
        self.let_down = False
        """Whether it has failed only because the lab took a peer from it."""
        self.interruption = ""
        self._alarms, self._stored, self._broken = [], None, []
        self._limit_at = inf

    def start(self):
        self.world.time.spawn(self._supervise)

    def refuse(self, result):
        self.result = result

    def recover(self, restarted):
        self.result = self._without_hooks(_RESTARTED if restarted else _LOST)

    def interrupt(self, cause):
        self.interruption = self.interruption or cause
        self.world.time.ring(self._alarms)

    def lose_power(self):
        """Its result is the one that the agent will give after the boot."""
        self.cut_by_restart |= self.in_command
        self._take_for_flashed()
        self._finish(self._without_hooks(self._stored or _RESTARTED))
        self.world.time.ring(self._alarms)

    def _supervise(self):
        with suppress(_PowerLostError):
            if refusal := _INTERRUPTED.get(self._wait(0)) or self._prepare():
                return self._finish(refusal)
            result = self._command()
            if self.job.reboot_wait is not None and result.fault == "shutdown":
                return self._finish(self._without_hooks(result))
            return self._finish(self._with_hooks(result))

    def _finish(self, result):
        self.in_command = self.flashing = False
        if self in self.folder.users:
            self.folder.users.remove(self)
        self.result = result._replace(finished=self.host.clock())
        self.world.witness.ended(self)
        self.world.time.ring(self.followers)

    def _wait(self, seconds, stoppable=True):
        """Gives the interruption, if one comes first."""
        time = self.world.time
        until = time.now + seconds
        while not self.result:
            lease_left = self.lease_end - self.host.clock() if self.keeps_lease else inf
            if lease_left <= 0:
                self.interruption = self.interruption or "lease"
            if stoppable and self.interruption:
                return self.interruption
            if time.now >= until:
                return ""
            time.sleep(min(until - time.now, lease_left if stoppable else inf) + 1e-6, self._alarms)
        raise _PowerLostError

    def _take_up_to(self, seconds):
        self._wait(seconds * self.world.random.choice((0, 0.1, 1)), stoppable=False)

    # The build.

    def _prepare(self):
        job, folder = self.job, self.folder
        if job.kind in _HOOK_KINDS or (not job.build and job.kind != "deploy"):
            return None
        if job.kind == "deploy":
            return self._install()
        if not job.resumed and not job.build == folder.stamp == folder.machine_stamps.get(
            job.machine
        ):
            return JobResult("error", "the machine has another build", "build")
        if job.kind != "service":
            folder.users.append(self)
        return None

    def _install(self):
        job, folder, uploaded = self.job, self.folder, self.job.attempt in self.host.uploads
        self._limit_at = self.world.time.now + job.timeout
        while folder.users and folder.stamp != job.build:
            if (cause := self._wait(0.5)) or self.withdrawn:
                return _INTERRUPTED[cause or "stop"]
            if self.world.time.now >= self._limit_at:
                return JobResult("error", "the working folder stayed in use", "busy")
        if uploaded or folder.stamp != job.build:
            folder.files = job.build if uploaded else None
        folder.stamp, folder.machine_stamps[job.machine] = job.build, None
        folder.users.append(self)
        return None

    # The command.

    def _command(self):
        job, time, started = self.job, self.world.time, self.host.clock()
        self.began_at, self.in_command = time.now, True
        self.flashing = job.kind == "deploy" and bool(job.command)
        if job.kind != "deploy":
            self._limit_at = time.now + job.timeout
        self.world.witness.began(self)
        self.log += f"{job.attempt} begins\n".encode()
        if job.cleanup:
            self.board.left_dirty_by = self.attempt
        for unit in self._units_with("cleanup") if job.kind == "test" else ():
            self.world.units[unit].left_dirty_by = self.attempt
        if "TCSCHED_PEER_CALLEE" in job.env:
            self.world.faults.aim_at_part(self)
        if job.kind in BACKGROUND_KINDS:
            result = self._stay_up()
        else:
            result = {"test": self._test, "deploy": self._deploy}.get(job.kind, self._hook_job)()
        result = result._replace(started=started, duration=time.now - self.began_at)
        self.cut_by_restart, self.command_ended_at = result.fault == "shutdown", time.now
        self.failed_by_itself = result.outcome in FAILURES
        if job.kind == "service" and job.command:
            self.ready = False
        if result.outcome in ("timeout", "cancelled", "error"):
            self._take_up_to(job.grace)
        if self.cut_by_restart:
            self._take_for_flashed()
        self.in_command = self.flashing = False
        self.log += b"ends\n"
        if job.kind == "deploy" and result.outcome == "passed":
            self.folder.machine_stamps[job.machine] = job.build
        return result

    def _work(self, seconds):
        """Gives a result if the command does not get to its end."""
        left = self._limit_at - self.world.time.now
        cause = self._wait(min(seconds, left))
        return _INTERRUPTED.get(cause, _TIMED_OUT if seconds > left else None)

    def _test(self):
        script, board = self.world.scenario.scripts[self.test], self.board
        peers = self.world.witness.peers(self.main)
        if board.defective or any(each.board.defective for each in peers):
            return self._work(0.05) or _FAILED
        if self.job.reboot_wait is not None:
            return self._work(script.duration / 4) or self._restart(wipes=False)
        if cut_short := self._work(script.duration):
            return cut_short
        if gone := [each for each in peers if not each.in_command]:
            self.let_down = not any(each.failed_by_itself for each in gone)
            return _FAILED
        if self._is_sick() or any(map(self._is_sick, self.units)):
            return _FAILED
        if self.world.failures[self.test] >= script.failures:
            return JobResult(script.ends_as)
        self.world.failures[self.test] += 1
        if script.fails_by == "panic":
            self.host.crash(self.world.faults.boot_time())
        return _FAILED if script.fails_by == "exit" else self._work(inf)

    def _deploy(self):
        world, board = self.world, self.board
        if self.flashing:
            board.image = None
            world.faults.aim_at_deploy(self)
            slow = world.chance(0.1)
            if cut_short := self._work(
                self.job.timeout - 1 if slow else world.random.choice((0.3, 3))
            ):
                return cut_short
            self.flashing = False
            if world.chance(0.05):
                return _FAILED
            board.image, board.flashed_in = self.campaign, self.boot
        if self.job.reboot_wait is None:
            return _PASSED
        alone = sum(each.host is self.host for each in world.boards.values()) == 1
        return self._restart(wipes=alone and not self.job.resumed and world.random.random() < 0.4)

    def _take_for_flashed(self):
        """Nobody can tell another restart from the one in which a blocking command ends."""
        if self.flashing and self.job.reboot_wait is not None:
            self.board.image, self.board.flashed_in = self.campaign, self.boot

    def _restart(self, wipes):
        """A command that blocks looks the same as one that returns just before the restart."""
        world, no_restart = self.world, JobResult("failed", "no restart came")
        if not world.chance(0.05):
            if cause := self._wait(world.random.choice((0.001, 0.1, 2))):
                return _INTERRUPTED[cause]
            go_down = world.random.choice((self.host.shut_down, self.host.crash))
            world.faults.aim_at_restart(self)
            go_down(world.faults.boot_time(), wipes)
        if self.job.kind == "deploy":
            return _INTERRUPTED.get(self._wait(self.job.reboot_wait), no_restart)
        return self._work(self.job.reboot_wait) or no_restart

    def _stay_up(self):
        job, world = self.job, self.world
        if job.kind == "peer" and job.command and self.board.defective:
            return _INTERRUPTED.get(self._wait(0.05), _FAILED)
        if job.ready and world.chance(0.04):
            return _INTERRUPTED.get(self._wait(job.ready_timeout), JobResult("failed", "not ready"))
        if cause := self._wait(world.random.choice((0.05, 2)) if job.ready else 0):
            return _INTERRUPTED[cause]
        self.ready = self.was_ready = True
        world.time.ring(self.followers)
        if job.kind == "service" and not job.command:
            return _PASSED
        life = world.random.uniform(0, 10) if job.command and world.chance(0.15) else inf
        return _INTERRUPTED.get(self._wait(life), JobResult("failed", "it exited with code 1"))

    def _hook_job(self):
        if cut_short := self._work(0.3 * bool(self.job.command)):
            return cut_short
        if self.job.command and self._is_sick():
            return _FAILED
        if self.job.kind == "cleanup" and not self.job.leased:  # A unit's has a lease.
            self.board.left_dirty_by = None
        return _PASSED

    # The hooks.

    def _with_hooks(self, result):
        job = self.job
        self._stored = None if job.kind in _HOOK_KINDS else result
        if job.kind != "health":
            result = self._clean(result)
        if job.kind == "health" or (self._checks() and result.outcome in FAILURES):
            result = self._check(result)
        return result._replace(broken_units=self._broken or None)

    def _clean(self, result):
        job = self.job
        if job.cleanup:
            self._take_up_to(job.hook_timeout + job.grace)
            if self._is_sick():
                result = result._replace(dirty="cleanup failed")
            else:
                self.board.left_dirty_by = None
        for unit in self._units_with("cleanup"):
            self._take_up_to(job.hook_timeout + job.grace)
            if self._is_sick(unit):
                self._broken.append((unit, "cleanup", "exit code 1"))
            else:
                self.world.units[unit].left_dirty_by = None
        return result

    def _check(self, result):
        """The machine's health, and then each unit's."""
        job, cause, is_blamed = self.job, "", False
        if job.kind != "health":
            self.world.faults.aim_at_health_check(self)
        for unit in [None] * bool(job.health) + self._units_with("health"):
            if cause := self._wait(job.hook_timeout * self.world.random.choice((0.1, 1))):
                break
            if self._is_sick(unit) and not unit:
                return overruled(result, JobResult("error", "the health check failed", "health"))
            if self._is_sick(unit):
                is_blamed = True
                self._broken.append((unit, "health", "exit code 1"))
            elif unit:
                self.world.units[unit].found_well_at = self.world.time.now
        if job.kind == "health":
            return overruled(result, _INTERRUPTED[cause]) if cause else result
        if is_blamed:
            return overruled(result, JobResult("error", "a unit's health check failed", "unit"))
        return result._replace(unchecked=cause not in ("", "stop"))

    def _without_hooks(self, result):
        cleans = self.job.kind != "health" and (self.job.cleanup or self._units_with("cleanup"))
        unchecked = self._checks() and result.outcome in FAILURES
        return result._replace(dirty=NOT_CLEANED if cleans else "", unchecked=unchecked)

    def _checks(self):
        return self.job.kind != "cleanup" and bool(self.job.health or self._units_with("health"))

    def _units_with(self, hook):
        return [each["unit"] for each in self.job.unit_hooks or () if each[hook]]

    def _is_sick(self, unit=None):
        return self.world.time.now < (self.world.units[unit] if unit else self.board).sick_until
