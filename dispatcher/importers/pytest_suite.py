"""Makes a campaign's tests from a pytest suite: one for each test, class or file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Literal

from dispatcher.importers.imported_suite import ImportedSuite, through_script
from dispatcher.importers.pytest_advice import advice_at_import
from dispatcher.importers.pytest_collection import Collection, Item, Node, collect
from dispatcher.importers.pytest_markers import with_markers, written_needs
from dispatcher.model.campaign import Role, Test
from dispatcher.model.errors import InputError
from dispatcher.model.text import quoted

Grouping = Literal["test", "class", "file"]

# pytest exits 4 or 5 for a module that skips itself, but also for a test that is not there.
_RUN = through_script(
    "pytest",
    'r=$TCSCHED_RESULTS/pytest.xml; "$@" --junitxml="$r"; s=$?; '
    "case $s in 4|5) grep -qs '<skipped message=.collection skipped' \"$r\" && s=0;; esac; exit $s",
)
_NO_TESTS_SELECTED = 5


def import_pytest(
    arguments: Sequence[str],
    *,
    collector: Sequence[str],
    runner: Sequence[str],
    cwd: str,
    by: Grouping,
) -> ImportedSuite:
    """Collect here with `collector`. Each test runs `runner` in `cwd`, with the same options."""
    found = collect(collector, arguments)
    if not found.items and not found.uncollected:
        raise InputError("pytest collected no tests; name their folder, or check -k and -m")
    by_whole_files = by == "file" and found.whole_files
    stand_ins = {} if by_whole_files else _stand_ins(found, collect(collector, arguments))
    suite, base = ImportedSuite(), (*_RUN, *runner, *found.options)
    groups: dict[Node, list[Item]] = {}
    for item in found.items:
        if item.node.whole_file() not in found.uncollected:
            groups.setdefault(_group(item, stand_ins.get(item.node), by), []).append(item)
    with_classes = {node.file for node in groups if node.inner}
    for node, items in groups.items():
        if not _can_be_selected(node, suite):
            continue
        members = [_marked(item, suite) for item in items]
        targets = [stand_ins.get(item.node, item.node) for item in items]
        if by == "test" and targets[0] != items[0].node:
            suite.warn("imported whole, as its ids differ from run to run", node.name)
        if found.whole_files:
            is_rest_of_file = not node.inner and node.file in with_classes
            targets = [each.whole_function() for each in targets] if is_rest_of_file else [node]
        command = (*base, *dict.fromkeys(target.argument for target in targets))
        suite.tests.append(replace(_merged(node.name, members), command=command, cwd=cwd))
    for node, cause in found.uncollected.items():
        if _can_be_selected(node, suite) and (test := _uncollected(node, cause, suite)):
            suite.tests.append(replace(test, command=(*base, node.argument), cwd=cwd))
    if by == "test":
        suite.advice = advice_at_import(suite.tests, found.start_seconds)
    return suite


def _stand_ins(found: Collection, again: Collection) -> dict[Node, Node]:
    """For each test whose id may be another on the machines, the function or file to ask for."""
    first, second = ({item.node for item in each.items} for each in (found, again))
    here_and_now = os.path.join(os.getcwd(), ""), date.today().isoformat()
    dated = {node for node in first if any(text in node.inner for text in here_and_now)}
    functions = {node.whole_function() for node in (first ^ second) | dated}
    renamed = {node.whole_function() for node in first} ^ {node.whole_function() for node in second}
    files = {node.whole_file() for node in renamed}
    return {
        node: node.whole_file() if node.whole_file() in files else node.whole_function()
        for node in first
        if node.whole_file() in files or node.whole_function() in functions
    }


def _group(item: Item, stand_in: Node | None, by: Grouping) -> Node:
    node = stand_in or item.node
    if by == "test":
        return node
    return node.whole_class() if by == "class" and item.in_class else node.whole_file()


def _can_be_selected(node: Node, suite: ImportedSuite) -> bool:
    if "[" in node.file:
        suite.warn("left out, as pytest cannot select a path with brackets", node.name)
    return "[" not in node.file


def _marked(item: Item, suite: ImportedSuite) -> Test:
    test, lost = with_markers(Test(item.node.name), item.markers)
    for cause in lost:
        suite.warn(cause, test.name)
    return test


def _uncollected(node: Node, cause: str, suite: ImportedSuite) -> Test | None:
    """A module may need what only the machines have, so they get to try it."""
    trouble = f"as it cannot be collected here ({quoted(cause)})"
    if not os.path.isfile(node.file):
        suite.warn(f"left out, {trouble}", node.name)
        return None
    empty = Test(node.name)
    members = [with_markers(empty, [marker])[0] for marker in written_needs(Path(node.file))]
    try:
        test = _merged(node.name, members or [empty])
    except InputError:
        suite.warn(f"left out, {trouble} and its tests differ on machines or peers", node.name)
        return None
    suite.warn(f"imported whole, {trouble}; check the resources and machines of", node.name)
    # It is not known whether -k and -m leave any of its tests.
    return replace(test, skip_exit=(_NO_TESTS_SELECTED,))


def _merged(name: str, tests: list[Test]) -> Test:
    """One test that needs all that any of these needs."""
    allowed = [test.machines for test in tests if test.machines]
    candidates = allowed[0] if allowed else ()
    machines = tuple(one for one in candidates if all(one in each for each in allowed))
    if allowed and not machines:
        raise InputError(f"no one machine can run all of {quoted(name)}; import it --by test")
    resources: dict[str, int] = {}
    for test in tests:
        for resource, units in test.resources.items():
            resources[resource] = max(units, resources.get(resource, 0))
    durations = [test.duration for test in tests if test.duration is not None]
    timeouts = [test.timeout for test in tests if test.timeout]
    return Test(
        name,
        duration=sum(durations) if durations else None,
        timeout=sum(timeouts) if len(timeouts) == len(tests) else None,
        machines=machines,
        requires=tuple(dict.fromkeys(tag for test in tests for tag in test.requires)),
        resources=resources,
        priority=max(test.priority for test in tests),
        retries=max(test.retries for test in tests),
        tags=tuple(dict.fromkeys(tag for test in tests for tag in test.tags)),
        peers=_merged_peers(name, tests),
    )


def _merged_peers(whole: str, tests: list[Test]) -> dict[str, Role]:
    peers: dict[str, Role] = {}
    for test in tests:
        for name, role in test.peers.items():
            known = peers.get(name, role)
            if replace(known, count=role.count) != role:
                raise InputError(
                    f"the tests of {quoted(whole)} differ on the role {quoted(name)}; "
                    "import it --by test"
                )
            peers[name] = replace(role, count=max(role.count, known.count))
    return peers
