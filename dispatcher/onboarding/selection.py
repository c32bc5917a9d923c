"""Finds the machines that a command line names."""

import difflib
from collections.abc import Sequence

from dispatcher.model.errors import NotFoundError
from dispatcher.model.lab import Lab, Machine

_NAMES_SHOWN = 5


def select_machines(lab: Lab, names: Sequence[str]) -> list[Machine]:
    """No names means every machine."""
    for name in names:
        if name not in lab.machines:
            nearest = difflib.get_close_matches(name, lab.machines, _NAMES_SHOWN, cutoff=0)
            listed = ", ".join(f'"{other}"' for other in nearest)
            more = " and more" if len(lab.machines) > len(nearest) else ""
            raise NotFoundError(f'the lab has no machine "{name}"; it has {listed}{more}')
    return [lab.machines[name] for name in dict.fromkeys(names or lab.machines)]
