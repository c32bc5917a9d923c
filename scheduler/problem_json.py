"""A problem as JSON values, for the request to the scheduler service."""

from dataclasses import fields
from typing import Any

from scheduler.problem import Machine, Problem, Resource, Role, Test


def to_data(problem: Problem) -> dict[str, Any]:
    """What `json.dumps` can write."""
    return {
        "tests": [
            _fields(test) | {"peers": {name: _fields(role) for name, role in test.peers.items()}}
            for test in problem.tests
        ],
        "machines": list(map(_fields, problem.machines)),
        "resources": list(map(_fields, problem.resources)),
    }


def from_data(data: dict[str, Any]) -> Problem:
    """The reverse. A field that an earlier release did not send gets its default."""

    def test(given: dict[str, Any]) -> Test:
        peers = {name: Role(**_tuples(role)) for name, role in given.get("peers", {}).items()}
        return Test(**_tuples(given | {"peers": peers}))

    return Problem(
        tuple(map(test, data["tests"])),
        tuple(Machine(**machine) for machine in data["machines"]),
        tuple(Resource(**_tuples(resource)) for resource in data["resources"]),
    )


def _fields(item: Test | Role | Machine | Resource) -> dict[str, Any]:
    """As `asdict`, without its deep copies."""
    return {field.name: getattr(item, field.name) for field in fields(item)}


def _tuples(given: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(each) if isinstance(each, list) else each for key, each in given.items()}
