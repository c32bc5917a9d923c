"""The time that each campaign is expected to need still, in the lab as it is shared."""

from dispatcher.coordinator.campaign_state import ActiveCampaign
from dispatcher.coordinator.state import State
from dispatcher.policy.forecast import expected_ends


def time_left(state: State, campaign: ActiveCampaign) -> float:
    """Worked out for all campaigns at once, and only when somebody asks."""
    key = (state.now, state.last_notice, state.token)
    if state.forecast[0] != key or campaign.id not in state.forecast[1]:
        active = {**state.campaigns, campaign.id: campaign}.values()
        waits = {each.id: _wait_for_lab(state, each) for each in active}
        state.forecast = key, expected_ends([each.policy for each in active], state.now, waits)
    return state.forecast[1][campaign.id]


def _wait_for_lab(state: State, campaign: ActiveCampaign) -> float:
    """Until it has a machine with its build, and until reservations let all its tests run."""
    backlog, wait = campaign.policy.backlog, 0.0
    if not backlog.waiting:
        return 0
    if backlog.waiting & ~backlog.possible:
        stuck, catalog = backlog.waiting & ~backlog.possible, backlog.catalog
        ends = [
            reservation.until_at - state.now
            for name, reservation in state.facts.reservations.items()
            if stuck & catalog.using([name] if name in state.lab.machines else [])
            or stuck & catalog.users.get(name.rpartition("/")[0] or name, 0)
        ]
        wait = max(0, min(ends, default=0))
    if campaign.deploy_seconds is None or campaign.id in state.facts.builds.values():
        return wait
    begun = [each.data.created_at for each in state.open(campaign.id) if each.data.kind == "deploy"]
    return wait + max(0, campaign.deploy_seconds - (state.now - min(begun, default=state.now)))
