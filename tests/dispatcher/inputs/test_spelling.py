"""Suggestions for misspelled names."""

import pytest

from dispatcher.model.spelling import did_you_mean


@pytest.mark.parametrize(
    ("word", "known", "hint"),
    [
        ("m11", ["m1", "m2"], '; did you mean "m1"?'),
        ("a/c", ["a/b", "other"], '; did you mean "a/b"?'),
        ("METER", {"meter": 1}, '; did you mean "meter"?'),
        ("scope", ["m1", "m2"], ""),
        ("scope", [], ""),
    ],
)
def test_only_a_similar_name_is_suggested(word, known, hint):
    assert did_you_mean(word, known) == hint
