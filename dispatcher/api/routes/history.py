"""What the lab has learnt of each test."""

from dataclasses import dataclass

from fastapi import APIRouter

from dispatcher.api.routes.context import Service
from dispatcher.model.errors import NotFoundError
from dispatcher.model.history import Sample
from dispatcher.policy.estimates import estimate, spread
from dispatcher.record.history import open_history, stored_samples


@dataclass(frozen=True, slots=True)
class TestHistory:
    """One test's kept runs, oldest first, and what follows from them."""

    name: str
    estimate: float | None
    spread: float | None
    pass_rate: float
    samples: list[Sample]


router = APIRouter(prefix="/history", tags=["history"])


@router.get("")
def list_histories(service: Service) -> list[str]:
    """The names of the campaigns that have a history."""
    with open_history(service.state) as history:
        return history.campaigns()


@router.get("/{name:path}")
def show_history(service: Service, name: str) -> list[TestHistory]:
    """The history of each test of the campaigns with this name."""
    samples = stored_samples(service.state, name)
    if not samples:
        raise NotFoundError(f'no campaign named "{name}" has a history')
    return [
        TestHistory(test, estimate(runs), spread(runs), _pass_rate(runs), runs)
        for test, runs in samples.items()
    ]


def _pass_rate(runs: list[Sample]) -> float:
    return sum(run.verdict == "passed" for run in runs) / len(runs)
