"""An attempt's life, from its creation until its locks are free. Only this module changes one.

It gets its result in one of six ways, each a method that is named after it:

- `reported`: its agent says that its processes are dead, and how it went.
- `rebooted`: its machine has restarted, and that fails it or finds its time used up.
- `no_reboot_came`: its machine was shut down, and is not back within `boot_timeout`.
- `withdrawn`: its token was taken back before any worker had seen it.
- `refused`: another coordinator took one of its locks first.
- `forced_free`: an operator has unlocked its machine.

Silence gives no result. Once `lease_ran_out`, its resources move on and its campaign stops waiting
for it, but it keeps its machine until one of the above. One that hangs past all its limits is not
waited for either (`check_time`), and keeps all its locks. With a result they are freed, unless it
left the machine dirty: then they pass to a cleanup, again and again until one succeeds.

A part of a test with peers frees nothing by itself. It is `judged` once all the parts have ended or
are given up, and lets go when the `others_stopped`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dispatcher.coordinator import timing
from dispatcher.coordinator.deadlines import Deadline, backoff
from dispatcher.coordinator.timing import stopping_time
from dispatcher.coordinator.transitions import Transitions, next_state
from dispatcher.model.grants import Grant
from dispatcher.model.messages import Ended, renewal_interval
from dispatcher.model.records import RESTART_FAULTS, Attempt, AttemptResult
from dispatcher.model.records import AttemptState as S
from dispatcher.model.views import Outcome
from scheduler.wording import spoken

CONTENDED = "contended"
"""The fault of an attempt that was `refused`. It leaves no trace in the record."""

_IN_CONTACT = {S.PENDING, S.RUNNING, S.UNWANTED}
_OUT_OF_CONTACT = {S.SILENT, S.ABANDONED}
_WITH_A_JOB = _IN_CONTACT | _OUT_OF_CONTACT
_UNRESOLVED = _WITH_A_JOB | {S.REBOOTING}
TRANSITIONS: Transitions[S] = {
    "started": [({S.PENDING}, S.RUNNING)],
    "fell silent": [(_IN_CONTACT, S.SILENT)],
    "heard, not yet started": [(_OUT_OF_CONTACT, S.PENDING)],
    "heard, running": [(_OUT_OF_CONTACT, S.RUNNING)],
    "heard, too late": [({S.ABANDONED}, S.UNWANTED)],
    "lease ran out": [({S.SILENT}, S.ABANDONED)],
    "overran": [({S.PENDING, S.RUNNING}, S.UNWANTED)],
    "shut down": [({S.PENDING, S.RUNNING, S.SILENT}, S.REBOOTING)],
    "rebooted": [({S.REBOOTING}, S.PENDING)],
    "ended": [(_UNRESOLVED | {S.BLOCKED}, S.CLOSED)],
    "ended dirty": [(_UNRESOLVED | {S.BLOCKED}, S.DIRTY)],
    "ended as a part": [(_UNRESOLVED, S.WAITING)],
    "judged": [({S.WAITING}, S.BLOCKED)],
    "locks given up": [({S.WAITING, S.BLOCKED, S.DIRTY}, S.CLOSED)],
}

_FIRST_RETRY = 0.2
_RENEWALS_BEFORE_RESEND = 2.5
_LAUNCH_SECONDS = 0.1
"""A start that takes longer is waiting for its machine, and no longer crowds the workers."""
_STOP_PATIENCE = 10
"""How long a campaign waits for an attempt that it has stopped and that has fallen silent."""


def no_new_boot(attempt: Attempt, why_down: str) -> str:
    """The reason to show when an expected restart has taken too long."""
    limit = spoken(attempt.settings.boot_timeout)
    late = f"the machine was not back from its restart within {limit}"
    return f"{late} ({why_down})" if why_down else late


class OpenAttempt:
    """An attempt, until its closing has reached both the record and Redis.

    `data` is what must last, and each new version of it goes to `store`. Redis is never ahead of
    the record in what it holds or frees: grants are made from `recorded`.
    """

    def __init__(
        self, data: Attempt, now: float, store: Callable[[Attempt], None], recorded: bool = False
    ) -> None:
        self.data = data
        self._store = store
        self.recorded = data if recorded else None
        self.granted: Grant | None = None
        """As Redis has it."""
        self.unsynced = True
        """The record or Redis has yet to follow its latest change."""
        self.heard_at = now
        self.silence = "contact was lost earlier" if data.state in _OUT_OF_CONTACT else ""
        """Why there is no contact with it, if there is none."""
        self.misses = 0
        self.in_doubt = False
        """Others say that it has ended, and it has not been heard since."""
        self._went_silent_at: float | None = None
        """When it was last heard in its present boot, if it has fallen silent since."""
        self.unstored = ""
        """Why some of its output could not be stored."""
        self.next_order = Deadline(0)
        self.launch_end = Deadline()
        """Set from its first order until there is news of it."""
        self.stopped_by = Deadline()
        """The end of the stopping time. Set while Redis is known to allow no renewal."""
        self.next_fence = Deadline(0)
        self.boot_due = Deadline(data.interrupted_at + data.settings.boot_timeout)
        """While it is REBOOTING."""
        self.must_end_by = Deadline()
        """If its agent still has it running by then, it has `overran`."""
        self._ordered = False
        if not recorded:
            store(data)

    # Questions.

    @property
    def unresolved(self) -> bool:
        """Whether it has no result yet."""
        return self.data.state in _UNRESOLVED

    @property
    def has_job(self) -> bool:
        """Whether an agent runs something for it, or is to."""
        return self.data.state in _WITH_A_JOB

    @property
    def awaits_first_order(self) -> bool:
        """Whether no worker can have been told of it."""
        return not self._ordered and not self.data.job_started

    @property
    def job_is_recorded(self) -> bool:
        """A job after a restart must not start before this, or a crash here would lose it."""
        return self.recorded is not None and self.recorded.job_id == self.data.job_id

    def is_awaited(self, now: float) -> bool:
        """Whether its campaign still has a reason to wait for its result."""
        data = self.data
        flashing = data.kind == "deploy" and (data.is_restarting or data.resuming)
        hopeless = data.stopping and not flashing and now - self.heard_at > _STOP_PATIENCE
        return self.unresolved and not data.given_up and not hopeless

    def is_overdue(self, now: float) -> bool:
        """Whether a worker should have reported on it by now."""
        return now - self.heard_at > self.data.settings.lease / 2

    def grant(self) -> Grant | None:
        """The locks as recorded. The token's state frees nothing, so it need not wait for that."""
        if not (recorded := self.recorded) or not recorded.open:
            return None
        return Grant(
            attempt=recorded.id,
            token=recorded.token,
            token_state=self.data.token_state,
            holds=recorded.locks,
            machine=recorded.machine.name,
            test=recorded.test,
            since_at=recorded.created_at,
            inherited=recorded.kind == "cleanup",
            stuck=recorded.stuck,
            bundle=recorded.main_id if recorded.is_part else "",
        )

    # The record, Redis and orders.

    def saved(self) -> None:
        """The record has it as it is now."""
        self.recorded = self.data

    def synced(self, now: float) -> None:
        """Redis has its `grant`."""
        self.granted = self.grant()
        self.unsynced = self.recorded is not self.data
        if self.granted and self.granted.token_state == "run":
            self.stopped_by.clear()
        else:
            self.stopped_by.set_by(now + self._silence_allowed())

    def ordered(self, now: float) -> None:
        """An order has gone out. Without news, it is taken to be lost and is sent again."""
        if self.awaits_first_order:
            self.launch_end.set(now + _LAUNCH_SECONDS)
        self._ordered = True
        self.next_order.set(now + self._resend_time())

    def order_again(self, now: float) -> None:
        """Its order is due, and its silence so far is not its machine's fault."""
        self.heard_at = now
        self.next_order.set_by(now)

    def can_be_heard_again(self, now: float) -> None:
        """Redis or the coordinator was away, so a boot may have gone unseen."""
        self.order_again(now)
        self.boot_due.set(max(self.boot_due.at, now + self.data.settings.lease))

    def output_arrived(self, now: float, failure: str = "") -> None:
        """A piece of its log or of an artifact has come. `failure`: why it is not stored."""
        self.heard_at, self.unstored = now, failure or self.unstored
        self.launch_end.clear()

    # Contact.

    def heard(self, now: float, age: float | None, wanted: bool, boot: str = "") -> None:
        """Its agent has it. Whatever the lease says, it keeps the locks that it has.

        After a silence it goes on if it is still `wanted`, and is stopped otherwise.
        """
        self.heard_at, self.silence, self.misses, self.in_doubt = now, "", 0, False
        self.launch_end.clear()
        self.next_order.set(now + self._resend_time())
        # The stopping time starts afresh, once Redis is known to allow no renewal.
        self.stopped_by.clear()
        self.unsynced = True
        data = self.data
        if not data.boots or boot == data.boots[-1]:
            self._went_silent_at = None
        if age is not None and not data.job_started:
            started_at = data.started_at or max(data.created_at, now - age)
            self._change(
                started_at=started_at, resuming=False, boots=data.boots or (boot,) * bool(boot)
            )
        started = self.data.job_started
        if self.data.state in _OUT_OF_CONTACT:
            if data.fenced:
                self._change(fenced=False)
            if not wanted or (data.is_part and data.given_up):
                self.stop(now)
            if self.data.stopping and self.data.state is S.ABANDONED:
                self._go("heard, too late")
            else:
                self._go("heard, running" if started else "heard, not yet started")
            # The worker found the token revoked, and the lease should not wait for its next look.
            self.next_order.set(now)
        elif started and self.data.state is S.PENDING:
            self._go("started")

    def doubted(self, now: float) -> None:
        """Its agent is asked at once."""
        self.in_doubt = True
        self.next_order.set_by(now)

    def became_ready(self) -> None:
        """A service's or peer's `ready` has succeeded."""
        self._change(ready=True)

    def check_time(self, now: float, upload_bytes: int) -> bool:
        """It has just been heard. True if it has `overran`: each of its phases has had its time.

        Its supervisor keeps all these limits, so this is for one that hangs in the kernel.
        """
        data = self.data
        if data.stopping and data.kind != "deploy":
            self.must_end_by.set_by(now + timing.time_to_obey_a_stop(data))
        elif data.kind == "deploy" and not data.job_started:
            self.must_end_by.set_by(now + timing.time_to_upload(data, upload_bytes))
        elif data.kind not in ("service", "peer") and data.started_at is not None:
            self.must_end_by.set(data.started_at + timing.time_to_run(data))
        if data.given_up or not self.must_end_by.passed(now):
            return False
        self.stop(now)
        self._go("overran", lost=True)
        return True

    def machine_renamed(self, name: str) -> None:
        """Its lock goes with the name."""
        data, old = self.data, self.data.machine.name
        holds = {name if lock == old else lock: units for lock, units in data.holds.items()}
        machine = replace(data.machine, name=name)
        self._change(machine=machine, holds=holds, first_name=data.first_name or old)

    def fell_silent(self, now: float, reason: str) -> None:
        """Revoke its token at once: that costs nothing if contact comes back."""
        self._went_silent_at = self._went_silent_at or self.heard_at
        self.silence, self.misses, self._ordered = reason, self.misses + 1, True
        self.launch_end.clear()
        self.next_order.set(now + backoff(_FIRST_RETRY, self.misses, self._resend_time()))
        if self.data.state not in _OUT_OF_CONTACT:
            self._go("fell silent")

    def lease_ran_out(self) -> list[str]:
        """The stopping time has passed. Gives the resources that this frees."""
        self._go("lease ran out", lost=True)
        return [] if self.data.is_part else self._free(lambda lock: lock not in self.data.kept)

    def fence_due(self, at: float) -> None:
        """When to run its machine's `fence` (again)."""
        self.next_fence.set(at)

    def fenced(self) -> list[str]:
        """A machine without power uses no resource. Gives the resources that this frees."""
        self._change(fenced=True)
        return [] if self.data.is_part else self._free(lambda _: True)

    def stop(self, now: float) -> None:
        """Have it stopped. Its locks stay until there is evidence that it has."""
        if self.unresolved and not self.data.stopping:
            self._change(stopping=True)
            self.next_order.set_by(now)

    def resource_forced_free(self, now: float, name: str) -> None:
        """An operator has taken a resource or unit from it, without which a test must not go on."""
        data, (resource, _, unit) = self.data, name.rpartition("/")
        if name in data.holds or data.holds[resource] == 1:
            self._free(lambda lock: lock == (name if name in data.holds else resource))
        else:
            left = tuple(each for each in data.units[resource] if each != unit)
            self._change(
                holds={**data.holds, resource: len(left)}, units={**data.units, resource: left}
            )
        if self.data.kind == "test":
            self.stop(now)

    # Its end.

    def reported(self, now: float, event: Ended, result: AttemptResult) -> None:
        """If its machine's going down has ended the job, it may have to wait for the boot."""
        data, ended_at = self.data, now
        began = data.job_started or event.began or event.age is not None
        if result.outcome == "cancelled" and not data.stopping:
            result = replace(result, outcome="error", reason="contact was lost before it started")
        if event.age is not None:
            started_at, ended_at, duration = timing.job_times(data, event, event.age, now)
            self._change(started_at=started_at)
            result = replace(result, duration=duration)
        elif began and data.started_at is None:
            self._change(started_at=data.created_at)
        if data.restarts and result.outcome == "timeout":
            result = replace(result, reason=self._timed_out())
        if data.resuming and not began and data.interrupted:
            result = replace(result, dirty=result.dirty or data.interrupted.dirty)
        went_down = result.outcome == "error" and result.fault in RESTART_FAULTS
        if went_down and self._outlasts_a_restart(began):
            # After a restart that gave no warning, the agent already answers from the next boot.
            boots = data.boots or (event.boot if result.fault == "shutdown" else "unknown",)
            down_at, self._went_silent_at = min(ended_at, self._went_silent_at or now), None
            resuming = data.resuming and not began
            self._go(
                "shut down",
                interrupted=result,
                interrupted_at=down_at,
                boots=boots,
                resuming=resuming,
            )
            self.boot_due.set(now + data.settings.boot_timeout)
        else:
            self._end(ended_at, result)

    def rebooted(self, now: float, boot: str, log_size: int) -> None:
        """It goes on with a new job, if it expected the restart and has time left."""
        data, interrupted = self.data, self.data.interrupted
        assert interrupted is not None
        assert data.started_at is not None
        # A machine that boots twice before the job can start has still restarted only once.
        before, down_at = (
            (data.restarts[:-1], data.restarts[-1][0])
            if data.resuming
            else (data.restarts, data.interrupted_at)
        )
        self._change(restarts=(*before, (down_at, now)))
        failure = replace(
            interrupted,
            duration=max(0, down_at - data.started_at),
            unchecked=data.has_health_check,
        )
        if len(before) >= data.reboots:
            reason = "the machine restarted during the test"
            self._end(now, replace(failure, outcome="failed", reason=reason))
        elif data.kind == "test" and now >= data.started_at + data.timeout:
            failure = replace(failure, fault="", duration=now - data.started_at)
            self._end(now, replace(failure, outcome="timeout", reason=self._timed_out()))
        else:
            self._go("rebooted", boots=(*data.boots, boot), resuming=True, log_offset=log_size)
            self.silence, self.misses, self._ordered = "", 0, False
            self.must_end_by.clear()
            self.order_again(now)

    def no_reboot_came(self, now: float, why_down: str | None) -> None:
        """Or it was stopped meanwhile. A deploy that leaves its machine dead has failed.

        `why_down` is None unless its machine is known not to answer.
        """
        data, result = self.data, self.data.interrupted
        assert result is not None
        if data.stopping and data.kind != "deploy":
            result = replace(result, outcome="cancelled", reason="it was stopped")
        elif data.restarts_left:
            outcome: Outcome = "failed" if data.kind == "deploy" else "error"
            result = replace(result, outcome=outcome, reason=no_new_boot(data, why_down or ""))
        if why_down is not None and not data.is_part:
            # It can no more be cleaned up after than one whose lease has run out.
            self._free(lambda lock: lock not in data.kept)
        self._end(now, result)

    def withdrawn(self, now: float) -> None:
        """It can never start."""
        if self.data.stopping:
            self._end(now, AttemptResult("cancelled", "it was stopped before it started"))
        else:
            reason = f"it could not be started: {self.silence}"
            self._end(now, AttemptResult("error", reason, "unreachable"))

    def refused(self, now: float) -> None:
        """It never had its locks."""
        reason = "another coordinator took its locks first"
        self._end(now, AttemptResult("error", reason, CONTENDED))

    def forced_free(self, now: float, by: str) -> None:
        """The operator vouches that none of it runs. It may have had a result already."""
        if self.unresolved:
            self._end(now, AttemptResult("error", f"{by} forced its locks free"))
        if self.data.open:
            self.locks_given_up()

    def judged(self, joint: AttemptResult | None) -> None:
        """Every part has ended or is given up. The test's own gets the result of them all."""
        self._go("judged", result=joint or self.data.result)

    def others_stopped(self, proved: bool) -> list[str]:
        """No part runs: as is `proved` by agents and fences, or else by leases that have run out.

        Gives the resources that this frees of a part that is itself abandoned.
        """
        data = self.data
        kept = [] if proved else [lock for lock in data.holds if lock in data.kept]
        if data.state is S.ABANDONED:
            return self._free(lambda lock: lock not in kept)
        if data.state is S.BLOCKED and data.result:
            if kept:
                # Only what has `on_lost: hold` stays, unless the machine is yet to be cleaned.
                holds = {lock: data.holds[lock] for lock in kept}
                if not data.result.dirty and holds != data.holds:
                    self._change(holds=holds)
            else:
                self._close(data.result)
        return []

    def checked(self, failure: str) -> Attempt:
        """Its failure stands, unless the health check that it waited for has a `failure` too."""
        assert self.data.result is not None
        result = replace(self.data.result, unchecked=False)
        if failure:
            reason = f"{result.reason}, and then {failure}"
            result = replace(result, outcome="error", reason=reason, fault="health")
        self._change(result=result)
        return self.data

    def locks_given_up(self) -> None:
        """A cleanup takes them over in the same step, or an operator has freed them."""
        self._go("locks given up", holds={})

    def _end(self, at: float, result: AttemptResult) -> None:
        if self.data.interrupted:
            self._change(interrupted=None, resuming=False)
        if self.data.is_part and result.fault != CONTENDED:
            self._go("ended as a part", result=result, ended_at=at)
        else:
            self._close(result, ended_at=at)

    def _close(self, result: AttemptResult, **fields: Any) -> None:
        if result.dirty or (self.data.kind == "cleanup" and result.outcome != "passed"):
            self._go("ended dirty", result=result, **fields)
        else:
            self._go("ended", result=result, holds={}, **fields)

    def _free(self, chosen: Callable[[str], bool]) -> list[str]:
        holds = self.data.holds
        freed = [lock for lock in holds if lock != self.data.machine.name and chosen(lock)]
        if freed:
            self._change(holds={lock: n for lock, n in holds.items() if lock not in freed})
        return freed

    def _outlasts_a_restart(self, began: bool) -> bool:
        data = self.data
        wanted = not data.given_up and not (data.stopping and data.kind != "deploy")
        if data.resuming and not began:
            return wanted
        return wanted and began and (data.restarts_left > 0 or data.fails_on_reset)

    def _silence_allowed(self) -> float:
        """It keeps all its locks for as long as a restart that it would outlast may take."""
        restart = self.data.settings.boot_timeout if self._outlasts_a_restart(began=True) else 0
        return max(stopping_time(self.data), restart)

    def _timed_out(self) -> str:
        return f"it ran past its limit of {self.data.timeout:g} s"

    def _resend_time(self) -> float:
        return _RENEWALS_BEFORE_RESEND * renewal_interval(self.data.settings.lease)

    def _go(self, event: str, **fields: Any) -> None:
        self._change(state=next_state(TRANSITIONS, self.data.state, event), **fields)

    def _change(self, **fields: Any) -> None:
        self.data, self.unsynced = replace(self.data, **fields), True
        self._store(self.data)
