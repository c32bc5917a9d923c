from itertools import combinations

from hypothesis import given
from hypothesis import strategies as st

from dispatcher.reports.lanes import Use, assign_lanes

uses = st.builds(
    lambda start, length, units: Use(start, start + length, units),
    st.integers(0, 12),
    st.integers(1, 6),
    st.integers(1, 3),
)


@given(st.lists(uses, min_size=1, max_size=12))
def test_uses_that_overlap_share_no_lane_and_no_lane_is_wasted(uses):
    lanes = [{lane for part in parts for lane in part} for parts in assign_lanes(uses)]
    assert [len(held) for held in lanes] == [use.units for use in uses]
    for (one, its), (other, others) in combinations(zip(uses, lanes, strict=True), 2):
        assert one.end <= other.start or other.end <= one.start or not its & others
    peak = max(sum(use.units for use in uses if use.start <= at < use.end) for at in range(20))
    assert set().union(*lanes) == set(range(peak))


def test_a_rounding_error_opens_no_second_lane():
    assert assign_lanes([Use(0, 0.1 + 0.2, 1), Use(0.3, 1, 1)]) == [[range(1)], [range(1)]]


def test_a_billion_units_take_no_more_room_than_one():
    assert assign_lanes([Use(0, 2, 10**9), Use(1, 3, 1)])[1] == [range(10**9, 10**9 + 1)]
