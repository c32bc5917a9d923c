"""Changes to the lab."""

import pytest

from dispatcher.model.errors import InputError
from dispatcher.simulation.result import Scenario, evaluate
from dispatcher.simulation.what_if import WhatIf, changed
from scheduler import Machine, Problem, Resource, Role, Test

PROBLEM = Problem(
    (Test("pinned", 1, ("cell",)), Test("free", 1)),
    (Machine("cell"), Machine("added-1")),
    (Resource("meter"),),
)


def test_a_new_machine_runs_pinned_tests_only_if_it_is_like_their_machine():
    assert changed(PROBLEM, WhatIf(1)).tests == PROBLEM.tests
    twin = changed(PROBLEM, WhatIf(1, like="cell"))
    assert [test.machines for test in twin.tests] == [("cell", "added-2"), ()]
    assert [machine.name for machine in twin.machines] == ["cell", "added-1", "added-2"]


def test_a_clone_takes_its_roles_and_its_wiring_from_the_machine():
    call = Test("call", 1, peers={"callee": Role(("a",)), "observer": Role(("b",))})
    problem = Problem((call,), tuple(map(Machine, "abc")), (Resource("scope", machines=("a",)),))
    clone = changed(problem, WhatIf(1, like="a", capacities=["scope=2"]))
    assert clone.tests[0].peers == {"callee": Role(("a", "added-1")), "observer": Role(("b",))}
    assert clone.resources == (Resource("scope", 2, machines=("a", "added-1")),)


def test_every_bad_change_is_named_at_once():
    with pytest.raises(InputError) as raised:
        changed(PROBLEM, WhatIf(0, "cell", ["cel"], ["metre=2", "meter=0", "meter", "meter=²"]))
    assert len(raised.value.faults) == 6
    assert 'there is no machine "cel"; did you mean "cell"?' in raised.value.faults[0]
    assert 'did you mean "meter"?' in raised.value.faults[2]


def test_a_test_that_loses_its_only_machine_is_named():
    problem = changed(PROBLEM, WhatIf(without=["cell"]))
    with pytest.raises(InputError, match='"pinned" can run nowhere'):
        evaluate(problem, problem, Scenario("adaptive", 0, 0))
