"""What the lab has learnt of each test."""

from fastapi import APIRouter

from dispatcher.api.routes.context import Service
from dispatcher.importers.history.summary import TestSummary, summarise
from dispatcher.model.errors import NotFoundError
from dispatcher.record.history import open_history, stored_samples

router = APIRouter(prefix="/history", tags=["history"])


@router.get("")
def list_histories(service: Service) -> list[str]:
    """The names of the campaigns that have a history."""
    with open_history(service.state) as history:
        return history.campaigns()


@router.get("/{name:path}")
def show_history(service: Service, name: str) -> list[TestSummary]:
    """Each test's estimate, spread and pass rate, in the campaigns with this name."""
    samples = stored_samples(service.state, name)
    if not samples:
        raise NotFoundError(f'no campaign named "{name}" has a history')
    return summarise({name: samples})
