"""Gives each campaign its agenda, and feeds it the scheduler's plans. Nothing waits for them."""

from dataclasses import replace
from typing import Literal

from dispatcher.coordinator.ledger import Ledger
from dispatcher.coordinator.state import Run, State
from dispatcher.model.campaign import Test
from dispatcher.model.lab import Lab, Machine
from dispatcher.model.messages import Planned
from dispatcher.model.observations import Faulted, Solved
from dispatcher.model.records import FirstPlan
from dispatcher.model.views import PlanView
from dispatcher.policy.campaign_policy import CampaignPolicy
from dispatcher.policy.problem import problem_of
from scheduler import Plan, check
from scheduler.wording import spoken

_NOWHERE = "\0nowhere"
"""A machine that is never offered, for tests that a changed lab can no longer run."""
_GUESSED_DEPLOY_SECONDS = 10.0
_SCHEDULER_SLACK = 10.0
"""Beyond the time contract: for the queue, and for a scheduler that is still starting."""
_OPEN_CONTRACT = 20.0
"""How long to allow a request that has no time limit."""


def new_agenda(state: State, ledger: Ledger) -> CampaignPolicy:
    """For the tests that have no verdict yet, on the lab as it is now."""
    lab = state.lab
    tests = []
    for name in ledger.undecided():
        test = ledger.tests[name]
        if ledger.rulings:
            test = replace(test, after=tuple(n for n in test.after if n not in ledger.rulings))
        if not fits(test, state.lab):
            test = replace(test, machines=(_NOWHERE,), requires=(), resources={})
            lab = replace(lab, machines={**state.lab.machines, _NOWHERE: Machine(_NOWHERE)})
        tests.append(test)
    problem = problem_of(replace(ledger.campaign, tests=tuple(tests)), lab, ledger.brief.estimates)
    agenda = CampaignPolicy(
        ledger.id, problem, priority=ledger.campaign.priority, submitted=ledger.record.submitted_at
    )
    if ledger.brief.build:
        agenda.set_deploy_cost(_GUESSED_DEPLOY_SECONDS)
    return agenda


def fits(test: Test, lab: Lab) -> bool:
    """Whether the lab, all well and empty, could run the test."""
    restricted = test.machines or test.requires
    return bool(test.eligible(lab) if restricted else lab.machines) and all(
        name in lab.resources and units <= lab.resources[name].capacity
        for name, units in test.resources.items()
    )


def ask(state: State, run: Run) -> None:
    """Send the agenda's request for a plan, if it has one; give up on one that is overdue."""
    if run.asked:
        _, request, asked_at = run.asked
        patience = (request.time_limit or _OPEN_CONTRACT) + _SCHEDULER_SLACK
        if state.now - asked_at > patience:
            _do_without(state, run, f"has not answered in {spoken(patience)}")
    elif not run.ledger.decided and (wish := run.agenda.replan_request(state.now)):
        state.requests += 1
        tag = f"{state.ports.salt}-{state.requests}"
        run.asked = (tag, wish, state.now)
        state.ports.orders.plan(tag, wish.problem, wish.time_limit)


def on_planned(state: State, news: Planned) -> None:
    """No plan is used until the checker has passed it."""
    for run in state.runs.values():
        if run.asked and run.asked[0] == news.tag:
            _, request, asked_at = run.asked
            plan = news.plan
            if plan is None or plan.status not in ("optimal", "feasible"):
                _do_without(state, run, "found no plan")
            elif broken := check(request.problem, plan):
                _do_without(state, run, f"returned an invalid plan ({broken[0]})")
            else:
                run.asked, run.scheduler_failed = None, False
                run.agenda.adopt(request, plan, state.now)
                gap = plan.makespan / plan.lower_bound - 1 if plan.lower_bound else 0
                state.ports.observe(Solved(plan.status, plan.solve_seconds, gap))
                if asked_at == run.ledger.record.submitted_at:
                    set_first_plan(state, run.ledger, plan, "scheduler")


def set_first_plan(
    state: State, ledger: Ledger, plan: Plan, source: Literal["scheduler", "heuristic"]
) -> None:
    """Keep the plan of the whole campaign for the reports."""
    about = PlanView(source, plan.status, plan.lower_bound, plan.solve_seconds, plan.explanation)
    ledger.plan = state.changes.plans[ledger.id] = FirstPlan(about, plan.makespan, plan.tests)
    if source == "scheduler":
        text = f"the plan takes {spoken(plan.makespan)} ({plan.status}): {plan.explanation}"
        state.note("plan", text.removesuffix(": "), ledger.id)


def _do_without(state: State, run: Run, failure: str) -> None:
    assert run.asked is not None
    run.agenda.adopt(run.asked[1], None, state.now)
    state.ports.observe(Faulted("scheduler"))
    if not run.scheduler_failed:
        text = f"the scheduler {failure}; dispatch goes on with a heuristic plan"
        state.note("warning", text, run.ledger.id)
    run.asked, run.scheduler_failed = None, True
