"""Gives each campaign its policy, and feeds it the scheduler's plans. Nothing waits for them."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal

from dispatcher.coordinator import forecasts
from dispatcher.coordinator.campaign_state import ActiveCampaign, PendingPlan
from dispatcher.coordinator.containment import blaming
from dispatcher.coordinator.deadlines import Deadline
from dispatcher.coordinator.state import State
from dispatcher.inputs.placements import Placements
from dispatcher.model.campaign import Test
from dispatcher.model.lab import Machine
from dispatcher.model.messages import Planned
from dispatcher.model.observations import Faulted, Solved
from dispatcher.model.records import Attempt, AttemptState, FirstPlan
from dispatcher.model.views import PlanView
from dispatcher.policy.availability import after_deploy, as_available
from dispatcher.policy.campaign_policy import CampaignPolicy, PlanRequest
from dispatcher.policy.problem import problem_of
from dispatcher.policy.reordering.search import failures_first
from scheduler import Plan, Problem, check
from scheduler.wording import spoken

_NOWHERE = "\0nowhere"
"""A machine that is never offered, for tests that a changed lab can no longer run."""
_SCHEDULER_SLACK = 10.0
"""Beyond the time contract: for the queue, and for a scheduler that is still starting."""
_OPEN_CONTRACT = 20.0
"""How long to allow a request that has no time limit."""


def make_policy(state: State, campaign: ActiveCampaign) -> None:
    """For the tests that have no verdict yet, on the lab as it is now."""
    lab = state.lab
    tests, placements = [], Placements(lab)
    homeless = {group for group in campaign.groups if not campaign.machines_of_group(group, lab)}
    for name in campaign.undecided():
        test = campaign.tests[name]
        if campaign.verdicts:
            test = replace(test, after=tuple(n for n in test.after if n not in campaign.verdicts))
        if test.group in homeless or not fits(test, placements):
            test = replace(
                test, machines=(_NOWHERE,), requires=(), resources={}, group=None, peers={}
            )
            lab = replace(lab, machines={**state.lab.machines, _NOWHERE: Machine(_NOWHERE)})
        tests.append(test)
    problem = problem_of(
        replace(campaign.definition, tests=tuple(tests)), lab, campaign.spec.estimates
    )
    campaign.policy = CampaignPolicy(
        campaign.id,
        problem,
        priority=campaign.definition.priority,
        submitted=campaign.record.submitted_at,
        risks=campaign.spec.risks,
        opening=in_lab_as_it_is(state, problem, campaign.spec.deploy_seconds or 0),
        budgeted=campaign.spec.submission.budget is not None,
    )
    campaign.time_left = partial(forecasts.time_left, state, campaign)
    campaign.watch_budget()
    # A new policy must not begin the wait of a starved campaign anew.
    campaign.policy.last_served = campaign.last_end or campaign.record.submitted_at
    campaign.policy.set_deploy_cost(campaign.deploy_seconds)
    campaign.running, campaign.pending_plan = {}, None
    campaign.restrictions, campaign.group_restrictions, campaign.unchecked = {}, {}, {}
    for test in tests:
        if attempts := campaign.valid_attempts(test.name):
            campaign.retried.add(test.name)
            if awaited := next(filter(_is_unjudged, reversed(attempts)), None):
                campaign.test_started(
                    test.name, awaited, min(awaited.started_at or state.now, state.now)
                )
            elif attempts[-1].result and attempts[-1].outcome is None:
                campaign.await_check(attempts[-1], state.now)


def in_lab_as_it_is(state: State, problem: Problem, deploy: float) -> Problem:
    """With reservations, and without what is out of service. Times count from the deploy's end."""
    usage, lab = state.usage(), state.lab

    def back_in(*names: str) -> float:
        ends = [usage.reserved[name].until_at for name in names if name in usage.reserved]
        drained = any(name in usage.drained for name in names)
        return max(0, max(ends) - state.now) if ends and not drained else math.inf

    machines = {n: back_in(n) for n in lab.machines if not state.machines[n].in_service(usage)}
    units = {}
    for name, resource in lab.resources.items():
        out = resource.capacity - usage.units_left(lab, name, usage.stuck)
        reserved = sorted(back_in(key) for key in usage.reserved if key.rpartition("/")[0] == name)
        waits = [back_in(name)] * out if usage.with_a_person(name) else reserved + [math.inf] * out
        units[name] = [max(0, wait - deploy) for wait in waits[:out]]
    return as_available(problem, machines, units)


def _is_unjudged(attempt: Attempt) -> bool:
    unwanted = attempt.given_up or (attempt.lost and attempt.stopping)
    return not unwanted and (attempt.result is None or attempt.state is AttemptState.WAITING)


def fits(test: Test, placements: Placements) -> bool:
    """Whether the lab, all well and empty, could run the test."""
    known = placements.lab.resources
    return bool(placements.machines_for(test)) and all(
        name in known and units <= known[name].capacity for name, units in test.resources.items()
    )


def ask(state: State, campaign: ActiveCampaign) -> None:
    """Send the policy's request for a plan, if it has one; give up on one that is overdue."""
    if pending := campaign.pending_plan:
        if pending.timeout.passed(state.now):
            patience = pending.timeout.at - pending.request.asked
            _do_without(state, campaign, f"has not answered in {spoken(patience)}")
    elif not campaign.decided and (request := campaign.policy.replan_request(state.now)):
        state.plan_requests += 1
        tag = f"{state.ports.salt}-{state.plan_requests}"
        timeout = Deadline(state.now + (request.time_limit or _OPEN_CONTRACT) + _SCHEDULER_SLACK)
        campaign.pending_plan = PendingPlan(tag, request, timeout)
        state.ports.orders.plan(tag, request.problem, request.time_limit)


def on_planned(state: State, event: Planned) -> None:
    """No plan is used until the checker has passed it."""
    for campaign in state.campaigns.values():
        if campaign.pending_plan and campaign.pending_plan.tag == event.tag:
            with blaming(campaign.id):
                _take_plan(state, campaign, campaign.pending_plan.request, event.plan)


def _take_plan(
    state: State, campaign: ActiveCampaign, request: PlanRequest, plan: Plan | None
) -> None:
    if plan is None or plan.status not in ("optimal", "feasible"):
        _do_without(state, campaign, "found no plan")
    elif broken := check(request.problem, plan):
        _do_without(state, campaign, f"returned an invalid plan ({broken[0]})")
    else:
        campaign.pending_plan, campaign.scheduler_failed = None, False
        campaign.policy.adopt(request, plan, state.now)
        gap = plan.makespan / plan.lower_bound - 1 if plan.lower_bound else 0
        state.ports.observe(Solved(plan.status, plan.solve_seconds, gap))
        if request.asked == campaign.record.submitted_at:
            set_first_plan(state, campaign, request.problem, plan, "scheduler")


def set_first_plan(
    state: State,
    campaign: ActiveCampaign,
    problem: Problem,
    plan: Plan,
    source: Literal["scheduler", "heuristic"],
) -> None:
    """Keep the plan of the whole campaign for the reports."""
    spec, deploy = campaign.spec, campaign.spec.deploy_seconds or 0
    latest = (spec.submission.budget or math.inf) - deploy
    plan = after_deploy(failures_first(problem, plan, spec.risks, latest), deploy)
    about = PlanView(source, plan.status, plan.lower_bound, plan.solve_seconds, plan.explanation)
    campaign.plan = state.changes.plans[campaign.id] = FirstPlan(about, plan.makespan, plan.tests)
    if source == "scheduler":
        text = f"the plan takes {spoken(plan.makespan)} ({plan.status}): {plan.explanation}"
        state.note("plan", text.removesuffix(": "), campaign.id)


def _do_without(state: State, campaign: ActiveCampaign, failure: str) -> None:
    assert campaign.pending_plan is not None
    campaign.policy.adopt(campaign.pending_plan.request, None, state.now)
    state.ports.observe(Faulted("scheduler"))
    if not campaign.scheduler_failed:
        text = f"the scheduler {failure}; dispatch goes on with a heuristic plan"
        state.note("warning", text, campaign.id)
    campaign.pending_plan, campaign.scheduler_failed = None, True
