"""Which machines get which campaign's build. A change of build must be worth what it costs."""

from collections.abc import Sequence

from dispatcher.policy.backlog import ROUNDING
from dispatcher.policy.campaign_decision import CampaignDecision
from scheduler.bits import lowest

BUSY_SHARE = 0.5
"""A campaign's longest sequence fills one machine. It is short of machines while the rest of its
work would fill the others beyond this share. Below that, one more would not end it sooner."""


def deploy_where_needed(turn: CampaignDecision, turns: Sequence[CampaignDecision]) -> None:
    """Take the idle machines that the campaign has work for now. `turns` are all, by rank."""
    board, catalog = turn.board, turn.catalog
    if not (foreign := _foreign(turn)):
        return
    held = turn.own(board.builds)
    ready, free = turn.ready, dict(board.free)

    def earmark(machine: str) -> None:
        """Set aside the test that will start there once the build is on."""
        nonlocal ready
        if tests := ready & catalog.runnable_on([machine]) & catalog.fitting(free):
            number = turn.most_pressing(tests)
            ready ^= 1 << number
            for resource, units in catalog.tests[number].resources.items():
                free[resource] -= units

    for machine in held:
        if machine not in board.idle and machine not in board.busy:
            earmark(machine)
    owners = {machine: _owner(machine, turns) for machine in foreign}
    rank = {each: place for place, each in enumerate([*turns, None])}
    # A test that was passed over for an idle machine with the build has no use for one more.
    unhindered = turn.openings([]).tests & ~catalog.runnable_on(turn.own(board.idle))
    homeless = ~catalog.runnable_on(held)
    for machine in sorted(foreign, key=lambda name: -rank[owners[name]]):
        owner = owners[machine]
        here = ready & catalog.runnable_on([machine])
        round_trip = _cost(turn) + (_cost(owner) if owner else 0)
        wanted = here & homeless or (
            here & unhindered & catalog.fitting(free)
            and (owner is None or _is_short(turn, machine, held, round_trip))
        )
        if wanted and not (
            owner and rank[owner] < rank[turn] and _keeps(owner, machine, round_trip)
        ):
            board.deploy(turn.agenda.campaign_id, machine)
            held.append(machine)
            homeless &= ~catalog.runnable_on([machine])
            earmark(machine)


def deploy_for_one_test(turn: CampaignDecision) -> None:
    """Take one machine, from anyone, if the most pressing test has none with the build."""
    if not (ready := turn.ready):
        return
    bit = 1 << turn.most_pressing(ready)
    if not bit & turn.catalog.runnable_on(turn.own(turn.board.builds)):
        for machine in _foreign(turn):
            if bit & turn.catalog.runnable_on([machine]):
                turn.board.deploy(turn.agenda.campaign_id, machine)
                return


def deploy_on_spare(turn: CampaignDecision, turns: Sequence[CampaignDecision]) -> None:
    """Take every idle machine that the campaign could use and whose build nobody needs."""
    for machine in _foreign(turn):
        if turn.waiting & turn.catalog.runnable_on([machine]) and not _owner(machine, turns):
            turn.board.deploy(turn.agenda.campaign_id, machine)


def _foreign(turn: CampaignDecision) -> list[str]:
    """Idle, unclaimed machines that lack only the campaign's build."""
    if turn.agenda.deploy_cost is None:
        return []
    return [
        machine
        for machine, build in turn.board.idle.items()
        if build != turn.agenda.campaign_id
        and machine in turn.backlog.machines
        and machine not in turn.board.claimed_machines
    ]


def _owner(machine: str, turns: Sequence[CampaignDecision]) -> CampaignDecision | None:
    """The campaign whose build is on the machine, if it still has a test that could run there."""
    for turn in turns:
        if turn.agenda.campaign_id == turn.board.builds.get(machine):
            usable = turn.own([machine])
            return turn if turn.waiting & turn.catalog.runnable_on(usable) else None
    return None


def _cost(turn: CampaignDecision) -> float:
    return turn.agenda.deploy_cost or 0


def _is_short(
    turn: CampaignDecision, machine: str, others: Sequence[str], round_trip: float
) -> bool:
    """Whether the machine, beside the others, gains more than deploying there and back costs."""
    tests = turn.waiting & turn.catalog.runnable_on([machine])
    pins = set(turn.catalog.tests[lowest(tests)].machines)
    peers = sum(not pins or name in pins for name in others)
    enough_for = turn.outlook.serial * (1 + ROUNDING + BUSY_SHARE * (peers - 1))
    return turn.outlook.work > max(enough_for, peers * round_trip / turn.scale)


def _keeps(owner: CampaignDecision, machine: str, round_trip: float) -> bool:
    """Whether a campaign that leaves its machine idle would soon have to take it back."""
    board, catalog = owner.board, owner.catalog
    others = [name for name in owner.own(board.builds) if name != machine]
    homeless = owner.ready & ~catalog.runnable_on(others)
    # A test that could start there and did not is giving way to one that the machine is kept for.
    if (homeless | owner.openings([]).tests) & catalog.runnable_on([machine]):
        return bool(board.busy)
    next_end = min((board.busy[name] for name in others if name in board.busy), default=round_trip)
    return next_end < round_trip and _is_short(owner, machine, others, round_trip)
