"""A campaign's life: submitted, restored after a restart, reopened, cancelled, finished."""

from dispatcher.coordinator import planning, verdicts
from dispatcher.coordinator.availability import machine_fault, usage
from dispatcher.coordinator.ledger import Ledger
from dispatcher.coordinator.state import Run, State, Tracked
from dispatcher.coordinator.summary import summarise
from dispatcher.model.campaign import Test
from dispatcher.model.observations import Faulted
from dispatcher.model.records import CampaignRecord, CampaignSpec, TestVerdict
from dispatcher.model.submission import Submission
from dispatcher.model.text import counted
from dispatcher.policy.estimates import estimate_all
from dispatcher.record.record import Changes, StoredCampaign
from scheduler.wording import spoken

_STOP_PATIENCE = 10
"""How long a campaign waits for an attempt that it has stopped and that has fallen silent."""
_PROBE_COURTESY = 3
"""How long a short campaign waits for probes, so that it can say why a machine was left out."""
_LATE_PLAN = 5
"""A scheduler that is merely starting has answered by then."""


def submit(state: State, campaign_id: str, submission: Submission, key: str | None) -> None:
    """The campaign is on record when this returns; else it raises LabError."""
    campaign, record = submission.campaign, state.ports.record
    samples = record.history.samples(campaign.name)
    build = f"{campaign_id}-{state.ports.owner}{state.ports.salt}" if campaign.deploy else None
    brief = CampaignSpec(
        submission, estimate_all(campaign, samples, state.lab.settings.margin), build
    )
    entry = CampaignRecord(campaign_id, state.now, key)
    ledger = Ledger(StoredCampaign(entry, brief, None, {}, []))
    run = Run(ledger, planning.new_agenda(state, ledger))
    record.commit(Changes(campaigns={campaign_id: (entry, None)}, briefs={campaign_id: brief}))
    state.runs[campaign_id] = run
    measured = sum(1 for name in ledger.tests if name in samples)
    text = f"campaign {campaign_id}, {campaign.name}: {counted(len(ledger.tests), 'test')}"
    state.note("info", f"{text}, {measured or 'none'} with measured durations", campaign_id)
    planning.set_first_plan(state, ledger, run.agenda.first_plan, "heuristic")
    planning.ask(state, run)
    _call_the_roll(state)


def restore(state: State, ledger: Ledger) -> Run:
    """Take up a campaign from its ledger, with the attempts that still run."""
    state.runs[ledger.id] = run = Run(ledger, planning.new_agenda(state, ledger))
    run.seen.update(state.lab.machines)
    for tracked in state.open():
        attempt = tracked.attempt
        running = attempt.campaign == ledger.id and not (attempt.result or attempt.abandoned)
        if running and attempt.test is not None and attempt.test not in ledger.rulings:
            run.current[attempt.test] = attempt.id
            started_at = attempt.started_at or state.now
            run.agenda.started(attempt.test, attempt.machine.name, min(started_at, state.now))
    return run


def resume(state: State, campaign_id: str) -> None:
    """Go on with a campaign, and give the tests that were cancelled or left unrun another turn."""
    run = state.runs.get(campaign_id)
    ledger = run.ledger if run else Ledger(state.ports.record.campaign(campaign_id))
    unrun = [
        name
        for name, ruling in ledger.rulings.items()
        if ruling.verdict in ("cancelled", "error", "skipped") and ruling.attempt is None
    ]
    if not run and not ledger.verdicts["cancelled"] + ledger.verdicts["error"]:
        return
    for name in unrun:
        state.set_ruling(ledger, name, None)
    state.update_campaign(ledger, cancelled_by=None, finished_at=None, left_out={})
    run = restore(state, ledger)
    for name in ledger.not_passed():
        verdicts.skip_successors(state, run, name)
    for name in ledger.undecided():
        for attempt in reversed(ledger.attempts(name)):  # Its result may have come after the end.
            if name not in ledger.rulings:
                verdicts.decide_by(state, run, attempt)
    left = len(ledger.tests) - len(ledger.rulings)
    state.note("info", f"resumed, with {left} of {len(ledger.tests)} tests left", ledger.id)


def cancel(state: State, run: Run, by: str) -> None:
    """Stop its tests and cancel the rest."""
    if not run.ledger.decided:
        state.update_campaign(run.ledger, cancelled_by=by)
    verdicts.rule_the_rest(state, run, TestVerdict("cancelled", f"cancelled by {by}"))


def is_awaited(state: State, tracked: Tracked) -> bool:
    """Whether there is still a point in waiting for this attempt's result."""
    attempt = tracked.attempt
    hopeless = attempt.standing == "stop" and state.now - tracked.heard_at > _STOP_PATIENCE
    return attempt.result is None and not attempt.abandoned and not hopeless


def finish_if_done(state: State, run: Run) -> None:
    """Once every test has its verdict and nothing of the campaign runs any more."""
    ledger = run.ledger
    if not ledger.decided or any(
        each.attempt.campaign == ledger.id and is_awaited(state, each) for each in state.open()
    ):
        return
    wanted = {name for test in _kinds(ledger) for name in test.eligible(state.lab)}
    young = state.now - ledger.record.submitted_at < _PROBE_COURTESY
    if young and not ledger.record.cancelled_by and any(state.stations[n].doubt for n in wanted):
        return
    if run.asked and state.now - run.asked[2] > _LATE_PLAN and not run.scheduler_failed:
        state.ports.observe(Faulted("scheduler"))
        text = "the scheduler has not answered; dispatch went on with a heuristic plan"
        state.note("warning", text, ledger.id)
    for tracked in state.open():
        if tracked.attempt.campaign == ledger.id:
            verdicts.stop(state, tracked)
    used = usage(state)
    faults = {
        name: fault
        for name in state.lab.machines
        if name in wanted and (fault := machine_fault(state, name, used) or _unheard(run, name))
    }
    left_out = {**faults, **ledger.record.left_out}
    state.update_campaign(ledger, finished_at=state.now, left_out=left_out)
    del state.runs[ledger.id]
    state.unsaved[ledger.id] = ledger
    summary = summarise(ledger, state.now, None)
    state.changes.campaigns[ledger.id] = (ledger.record, summary)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in summary.verdicts.items())
    text = f"campaign {ledger.id} has finished after {spoken(summary.elapsed)}: {counts}"
    state.note("info", text, ledger.id)
    state.ports.orders.finished(ledger.id)


def _kinds(ledger: Ledger) -> list[Test]:
    """One test for each choice of machines."""
    return list({(test.machines, test.requires): test for test in ledger.tests.values()}.values())


def _unheard(run: Run, machine: str) -> str:
    stopped = run.ledger.record.cancelled_by
    return "" if machine in run.seen or stopped else "it had not answered by the campaign's end"


def _call_the_roll(state: State) -> None:
    """Find out which machines answer and are well, before a new campaign uses them."""
    working = {each.attempt.machine.name for each in state.open() if each.attempt.result is None}
    for name in state.lab.machines:
        station = state.stations[name]
        station.check_due = True
        if name not in working:
            station.doubt, station.probe_at = True, state.now
