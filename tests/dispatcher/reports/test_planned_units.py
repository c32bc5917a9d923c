from dispatcher.reports.planned_units import assign_units
from scheduler.plan import Slot


def units(*uses, named=()):
    """Each use is a start, an end and a count."""
    planned = [(Slot(str(n), "m1", *use[:2]), {"pool": use[2]}) for n, use in enumerate(uses)]
    return [each["pool"] for each in assign_units(planned, {"pool": named}).values()]


def test_tests_that_overlap_get_different_units_and_a_freed_one_is_used_again():
    found = units((0, 2, 1), (0, 5, 1), (2, 3, 2), named=("x", "y", "z"))
    assert found == [("x",), ("y",), ("x", "z")]


def test_the_units_of_a_plain_capacity_are_numbered_from_1():
    assert units((0, 2, 2), (1, 3, 1)) == [("1", "2"), ("3",)]


def test_a_pool_that_has_shrunk_since_the_plan_still_gives_every_test_a_unit():
    assert units((0, 2, 1), (1, 3, 1), named=("x",)) == [("x",), ("2",)]


def test_a_billion_units_are_written_as_a_range():
    assert units((0, 2, 10**9), (1, 3, 1)) == [("1-1000000000",), ("1000000001",)]
