"""What the lab has learnt of each test."""

from fastapi import APIRouter

from dispatcher.api.routes.context import Service
from dispatcher.importers.history.summary import TestSummary
from dispatcher.runtime.histories import Histories

router = APIRouter(prefix="/history", tags=["history"])


@router.get("")
def list_histories(service: Service) -> list[str]:
    """The names of the campaigns that have a history."""
    return Histories(service.state).history_names()


@router.get("/{name:path}")
def show_history(service: Service, name: str) -> list[TestSummary]:
    """Each test's estimate, spread and pass rate, in the campaigns with this name."""
    return Histories(service.state).history(name)
