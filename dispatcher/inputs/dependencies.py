"""Checks that a campaign's names are unique, and that its `after` links can be followed."""

from collections.abc import Iterator, Mapping, Sequence

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.inputs.each_machine import original_of
from dispatcher.inputs.faults import Faults
from dispatcher.model.spelling import Names
from dispatcher.model.text import listed, quoted

SHOWN_STEPS = 20
"""A cycle of more tests is shown with its middle left out."""


def check_dependencies(draft: CampaignDraft, faults: Faults) -> None:
    """Note each repeated name, each link to no test, and each cycle."""
    tests = draft.campaign.tests
    index_of: dict[str, int] = {}
    for index, test in enumerate(tests):
        if test.name and (first := index_of.setdefault(test.name, index)) != index:
            line, subject = draft.locate(index, "name")
            earlier = draft.locate(first, "name")[0]
            faults.add(line, f"{subject} is repeated; it is also on line {earlier}")
    names = Names(index_of)
    copied = {test.name for test in tests if test.each_machine}
    after = [
        [name if name in index_of else original_of(name, copied) or name for name in test.after]
        for test in tests
    ]
    for index, test in enumerate(tests):
        for name in after[index]:
            if name not in index_of:
                line, subject = draft.locate(index, "after", name)
                hint = names.hint(name, "the campaign has")
                if names.nearest(name) == test.name:
                    hint = "add that test, or remove it from after"
                faults.add(line, f"{subject} comes after unknown test {quoted(name)}; {hint}")
    for cycle in _cycles({name: after[index] for name, index in index_of.items()}):
        steps = [quoted(name) for name in cycle]
        if len(steps) > SHOWN_STEPS:
            steps[SHOWN_STEPS // 2 : -SHOWN_STEPS // 2] = [f"({len(steps) - SHOWN_STEPS:,} more)"]
        faults.add(
            draft.locate(index_of[cycle[0]], "after", cycle[1])[0],
            f"these tests wait for each other in a cycle: {' -> '.join(steps)}; remove one after",
        )
    if alone := {t.name: index for index, t in enumerate(tests) if t.always and not t.after}:
        faults.warn(
            draft.locate(min(alone.values()), "always")[0],
            f"always does nothing without after, so {listed(alone)} may run first; "
            "name the tests to tear down under after",
        )


def _cycles(after: Mapping[str, Sequence[str]]) -> Iterator[list[str]]:
    """Cycles that share no test, each as a path that ends where it began."""
    done: set[str] = set()
    for start in after:
        # A dict keeps the path in order, and tells at once whether a test is on it.
        path = {} if start in done else {start: iter(after[start])}
        while path:
            name = next(path[next(reversed(path))], None)
            if name is None:
                done.add(path.popitem()[0])
            elif name in path:
                cycle = [name]
                while name in path:
                    cycle.append(path.popitem()[0])
                done.update(cycle)
                yield cycle[::-1]
            elif name in after and name not in done:
                path[name] = iter(after[name])
