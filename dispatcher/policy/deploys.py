"""Which machines get which campaign's build. A change of build must be worth what it costs."""

from collections.abc import Sequence

from dispatcher.policy.backlog import ROUNDING
from dispatcher.policy.campaign_decision import CampaignDecision
from dispatcher.policy.spare_machines import Earmarks, deploy_by_quota, ends_sooner
from scheduler.bits import lowest

BUSY_SHARE = 0.5
"""A campaign's longest sequence of tests fills one machine. It is short of machines while its other
work would fill the rest beyond this share. Below that, one more would not end it sooner."""


def deploy_where_needed(campaign: CampaignDecision, campaigns: Sequence[CampaignDecision]) -> None:
    """Take the idle machines that the campaign has work for now. `campaigns` are all, by rank."""
    state, catalog = campaign.state, campaign.catalog
    if not (lacking := _lacking_build(campaign)):
        return
    marks = Earmarks(campaign)
    held = marks.held
    owners = {machine: _owner(machine, campaigns) for machine in lacking}
    rank = {each: place for place, each in enumerate([*campaigns, None])}
    # A test that was passed over for an idle machine with the build has no use for one more.
    unhindered = campaign.candidates([]).tests & ~catalog.runnable_on(campaign.own(state.idle))
    unplaced = ~catalog.runnable_on(held)
    for machine in sorted(lacking, key=lambda name: -rank[owners[name]]):
        owner = owners[machine]
        here = marks.ready & catalog.runnable_on([machine])
        round_trip = campaign.deploy_cost + (owner.deploy_cost if owner else 0)
        startable = here & unhindered & catalog.fitting(marks.free)
        wanted = here & unplaced or (
            startable
            and (
                _is_short(campaign, machine, held, round_trip)
                if owner
                else ends_sooner(campaign, startable, held, len(lacking))
            )
        )
        if (wanted or _helps_wide_tests(campaign, machine, held, round_trip)) and not (
            owner and rank[owner] < rank[campaign] and _keeps(owner, machine, round_trip)
        ):
            marks.deploy(machine)
            unplaced &= ~catalog.runnable_on([machine])


def deploy_for_one_test(campaign: CampaignDecision) -> None:
    """Take one machine, from anyone, if the most pressing test has none with the build."""
    if not (ready := campaign.ready & ~campaign.catalog.wide):
        return
    bit = 1 << campaign.most_pressing(ready)
    if not bit & campaign.catalog.runnable_on(campaign.own(campaign.state.builds)):
        for machine in _lacking_build(campaign):
            if bit & campaign.catalog.runnable_on([machine]):
                campaign.state.deploy(campaign.policy.campaign_id, machine)
                return


def deploy_on_spare(campaign: CampaignDecision, campaigns: Sequence[CampaignDecision]) -> None:
    """Of the idle machines whose build nobody needs, take those that are needed or save time."""
    state, catalog = campaign.state, campaign.catalog
    if not (spare := [name for name in _lacking_build(campaign) if not _owner(name, campaigns)]):
        return
    deploy_by_quota(campaign, spare)
    if not (spare := [name for name in spare if name in state.idle]):
        return
    marks = Earmarks(campaign)
    unplaced = marks.ready & ~catalog.runnable_on(marks.held)
    unhindered = campaign.candidates([]).tests & ~catalog.runnable_on(campaign.own(state.idle))
    unhindered &= marks.ready & catalog.fitting(marks.free)
    if not (unplaced or unhindered or catalog.wide):
        return
    refused = set()
    for place, machine in enumerate(spare):
        if (kind := (here := catalog.runnable_on([machine]), catalog.using([machine]))) in refused:
            continue
        startable = here & unhindered & marks.ready & catalog.fitting(marks.free)
        if (
            here & unplaced
            or (startable and ends_sooner(campaign, startable, marks.held, len(spare) - place))
            or _helps_wide_tests(campaign, machine, marks.held, campaign.deploy_cost)
        ):
            marks.deploy(machine)
            unplaced &= ~here
        else:
            refused.add(kind)


def off_limits(campaign: CampaignDecision, campaigns: Sequence[CampaignDecision]) -> set[str]:
    """Machines that it is no use to wait for or to take, since a campaign ahead needs them."""
    state, ahead = campaign.state, campaigns[: campaigns.index(campaign)]
    if not ahead or not campaign.ready & (campaign.catalog.wide | campaign.backlog.first):
        return set()
    taken = {
        machine
        for other in ahead
        for machine in other.own(state.builds)
        if machine not in state.idle and other.waiting & other.catalog.using([machine])
    }
    for machine in _lacking_build(campaign):
        owner = _owner(machine, ahead)
        if owner and _keeps(owner, machine, campaign.deploy_cost + owner.deploy_cost):
            taken.add(machine)
    return taken


def _lacking_build(campaign: CampaignDecision) -> list[str]:
    """Idle, unclaimed machines that lack only the campaign's build."""
    if campaign.policy.deploy_cost is None:
        return []
    return [
        machine
        for machine, build in campaign.state.idle.items()
        if build != campaign.policy.campaign_id
        and machine in campaign.backlog.machines
        and machine not in campaign.state.claimed_machines
    ]


def _owner(machine: str, campaigns: Sequence[CampaignDecision]) -> CampaignDecision | None:
    """The campaign whose build is on the machine, if it still has a test that could use it."""
    for campaign in campaigns:
        if campaign.policy.campaign_id == campaign.state.builds.get(machine):
            usable = campaign.own([machine])
            return campaign if campaign.waiting & campaign.catalog.using(usable) else None
    return None


def _is_short(
    campaign: CampaignDecision, machine: str, others: Sequence[str], round_trip: float
) -> bool:
    """Whether the machine, beside the others, gains more than deploying there and back costs."""
    tests = campaign.waiting & campaign.catalog.using([machine])
    number = lowest(tests)
    alike = sum(campaign.catalog.using([name]) >> number & 1 for name in others)
    width = campaign.catalog.widths[number]
    enough_for = campaign.workload.serial * (width + ROUNDING + BUSY_SHARE * (alike - width))
    return campaign.workload.work > max(enough_for, alike * round_trip / campaign.scale)


def _helps_wide_tests(
    campaign: CampaignDecision, machine: str, others: Sequence[str], round_trip: float
) -> bool:
    """Whether tests with peers lack only machines, and this one would repay its deploys."""
    state, catalog = campaign.state, campaign.catalog
    if not catalog.wide:
        return False
    tests = (campaign.ready | campaign.gathering) & catalog.wide & catalog.fitting(state.free)
    tests &= catalog.using([machine])
    needed = sum(width * (tests & alike).bit_count() for width, alike in catalog.of_width.items())
    unused = sum(name not in state.busy and bool(tests & catalog.using([name])) for name in others)
    return needed > unused and _is_short(campaign, machine, others, round_trip)


def _keeps(owner: CampaignDecision, machine: str, round_trip: float) -> bool:
    """Whether a campaign that leaves its machine idle would soon have to take it back."""
    state, catalog = owner.state, owner.catalog
    others = [name for name in owner.own(state.builds) if name != machine]
    if _helps_wide_tests(owner, machine, others, round_trip):
        return True
    unplaced = owner.ready & ~catalog.runnable_on(others)
    # A test that could start there and did not is giving way to one that the machine is kept for.
    if (unplaced | owner.candidates([]).tests) & catalog.runnable_on([machine]) & ~catalog.wide:
        return bool(state.busy)
    next_end = min((state.busy[name] for name in others if name in state.busy), default=round_trip)
    return next_end < round_trip and _is_short(owner, machine, others, round_trip)
