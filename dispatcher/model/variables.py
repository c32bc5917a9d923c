"""The variables that tell a command its peers and its units.

Where several machines or units give a variable, the values are in their order, separated by commas.
One that lacks the variable gives an empty value, so that the positions still match.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from dispatcher.model.lab import Machine, Resource, Unit

OWN_PREFIX = "TCSCHED_"


def peer_variables(roles: Mapping[str, Sequence[Machine]]) -> dict[str, str]:
    """For each role, the names of its machines, and their `env` after the role's name."""
    variables = {}
    for role, machines in roles.items():
        variables[f"{OWN_PREFIX}PEER_{as_variable(role)}"] = ",".join(
            each.name for each in machines
        )
        for name, values in _joined([each.env for each in machines]).items():
            variables[f"{as_variable(role)}_{name}"] = values
    return variables


def unit_variables(held: Mapping[str, tuple[Resource, Sequence[str]]]) -> dict[str, str]:
    """For each resource, the names of the held units, and their `env`.

    Resources whose names give the same variable, as `a-b` and `a.b` do, both go without it.
    """
    uses = Counter(map(as_variable, held))
    variables = {}
    for name, (resource, units) in held.items():
        if uses[as_variable(name)] == 1:
            variables[f"{OWN_PREFIX}RESOURCE_{as_variable(name)}"] = ",".join(units)
        variables |= _joined([resource.units.get(unit, Unit()).env for unit in units])
    return variables


def as_variable(name: str) -> str:
    """A role or resource as it stands in a variable's name."""
    return re.sub("[^A-Za-z0-9]", "_", name).upper()


def _joined(envs: Sequence[Mapping[str, str]]) -> dict[str, str]:
    names = dict.fromkeys(name for env in envs for name in env)
    return {name: ",".join(env.get(name, "") for env in envs) for name in names}
