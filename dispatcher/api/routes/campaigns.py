"""Lists, shows, cancels and reruns campaigns."""

from typing import Annotated

from fastapi import APIRouter, Body, Query

from dispatcher.api.answers import Accepted
from dispatcher.api.routes.context import ANONYMOUS, IdempotencyKey, Person, Service
from dispatcher.inputs.labels import parse_wanted_labels
from dispatcher.model.archive import MOST_LISTED, CampaignFilter, CampaignResult
from dispatcher.model.views import CampaignSummary, CampaignView

router = APIRouter(prefix="/campaigns", tags=["campaigns"])


@router.get("")
def list_campaigns(
    service: Service,
    limit: Annotated[int, Query(ge=0, le=MOST_LISTED)] = 50,
    name: str | None = None,
    label: Annotated[list[str] | None, Query(description="KEY=VALUE; all must be met.")] = None,
    result: CampaignResult | None = None,
    search: Annotated[str, Query(description="Text in a name or a label's value; or an id.")] = "",
    before: Annotated[
        int | None, Query(ge=0, lt=2**63, description="Only lower ids, for the next page.")
    ] = None,
) -> list[CampaignSummary]:
    """Of those that match: all unfinished ones and the last `limit` finished, newest first."""
    wanted = CampaignFilter(name, parse_wanted_labels(label or ()), result, search.strip(), before)
    return list(service.lab_api.campaigns(wanted, limit))


@router.get("/{campaign}")
def show_campaign(service: Service, campaign: str) -> CampaignSummary:
    """How far a campaign has come. `exit_code` is set once it is finished."""
    return service.lab_api.summary(campaign)


@router.get("/{campaign}/tests")
def list_tests(service: Service, campaign: str, output: bool = False) -> CampaignView:
    """Every test and attempt; with `output`, also the last output of those that did not pass."""
    return service.lab_api.campaign_view(campaign, output)


@router.post("/{campaign}/cancel")
def cancel(
    service: Service, campaign: str, by: Annotated[Person, Body(embed=True)] = ANONYMOUS
) -> CampaignSummary:
    """Stop its running tests and cancel the rest. A finished campaign is left as it is."""
    service.lab_api.cancel(campaign, by)
    return service.lab_api.summary(campaign)


@router.post("/{campaign}/rerun-failures", status_code=201)
def rerun_failures(service: Service, campaign: str, key: IdempotencyKey = None) -> Accepted:
    """Start a new campaign of a finished one's failures, on the same build and with its labels."""
    return Accepted(service.lab_api.rerun_failures(campaign, key), ())
