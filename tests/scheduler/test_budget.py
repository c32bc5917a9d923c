"""The rule that ends a solve with no time limit."""

from scheduler.budget import LONGEST_PATIENCE, Budget


def test_a_short_campaign_gets_a_small_share_of_its_makespan():
    budget = Budget(None)
    budget.progress(makespan=20, lower_bound=10)
    assert budget.left() <= 0.4


def test_a_search_never_gets_longer_than_it_could_save():
    budget = Budget(None)
    budget.progress(makespan=36_000, lower_bound=35_999)
    assert budget.left() < 1


def test_a_search_that_could_save_an_hour_gets_time_but_not_without_end():
    budget = Budget(None)
    budget.progress(makespan=36_000, lower_bound=32_400)
    assert 0 < budget.left() <= LONGEST_PATIENCE


def test_a_given_limit_stands_whatever_the_gap():
    budget = Budget(1000)
    budget.progress(makespan=20, lower_bound=19)
    assert budget.left() > 900
