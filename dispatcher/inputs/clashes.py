"""Checks that the variables of a test's roles and resources take no other variable's name."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.placements import Placements
from dispatcher.model.campaign import MAIN_ROLE, Test
from dispatcher.model.lab import Lab
from dispatcher.model.text import quoted
from dispatcher.model.variables import peer_variables, unit_variables


@dataclass(frozen=True, slots=True)
class _Source:
    """Something that gives a test's commands variables."""

    shown: str
    variables: Iterable[str]
    key: str = ""
    """The test's key that brings it in: `peers`, `resources`, or empty for what the user set."""
    name: str | None = None
    strict: bool = False
    """A plain resource's variable was not asked for, so it gives way. The others are needed."""


def check_clashes(draft: CampaignDraft, placements: Placements, faults: Faults) -> None:
    """Note each variable with two sources, for the first of the tests that are alike."""
    seen: set[Hashable] = set()
    warned = set()
    for index, test in enumerate(draft.campaign.tests):
        if not test.peers and not test.resources:
            continue
        roles = tuple((name, role.command, role.ready) for name, role in test.peers.items())
        likeness = placements.needs_of(test), roles, tuple(test.resources), tuple(test.env)
        if likeness in seen:
            continue
        seen.add(likeness)
        for variable, first, second in _clashes(_sources(test, draft.campaign.secrets, placements)):
            line, subject = draft.locate(index, second.key, second.name)
            cause = f"{subject} gets {quoted(variable)} from both {first.shown} and {second.shown}"
            if first.strict or second.strict:
                faults.add(line, f"{cause}; rename one of them")
            elif variable not in warned:
                warned.add(variable)
                faults.warn(line, f"{cause}, so no resource sets it; rename one of them")


def _clashes(sources: Iterable[_Source]) -> Iterator[tuple[str, _Source, _Source]]:
    """The user's own variables, which come first, may replace each other."""
    given: dict[str, _Source] = {}
    for source in sources:
        for variable in source.variables:
            if (first := given.setdefault(variable, source)) is not source and source.key:
                yield variable, first, source
                break


def _sources(test: Test, secrets: Sequence[str], placements: Placements) -> Iterator[_Source]:
    lab = placements.lab
    resources = [lab.resources[name] for name in test.resources if name in lab.resources]
    yield _Source("its env", test.env)
    yield _Source("the secrets", secrets)
    if test.peers or any(resource.units for resource in resources):
        yield from _machine_sources(test, placements.machines_for(test), lab)
    for resource in resources:
        units = list(resource.units)
        variables = unit_variables({resource.name: (resource, units)})
        shown = f"the resource {quoted(resource.name)}"
        yield _Source(shown, variables, "resources", resource.name, strict=bool(resource.units))


def _machine_sources(test: Test, own: Sequence[str], lab: Lab) -> Iterator[_Source]:
    roles = {name: role.eligible(lab) for name, role in test.peers.items()}
    active = [name for name, role in test.peers.items() if role.command or role.ready]
    for machine in dict.fromkeys([*own, *(each for name in active for each in roles[name])]):
        if env := lab.machines[machine].env:
            yield _Source(f"the machine {quoted(machine)}", env)
    for name, machines in ({MAIN_ROLE: own, **roles} if active else roles).items():
        variables = peer_variables({name: [lab.machines[each] for each in machines]})
        yield _Source(f"the role {quoted(name)}", variables, "peers", name, strict=True)
