"""Names whose accents are composed in one place, and decomposed in another."""

import pytest

from dispatcher.inputs.selection import select

FORMS = ["\xe9", "e\u0301"]


@pytest.mark.parametrize(("declared", "typed"), [FORMS, FORMS[::-1]])
def test_a_reference_finds_its_name(read, declared, typed):
    loaded = read(
        f"""
        tests:
          - {{name: {declared}, group: {declared}}}
          - {{name: b, after: {typed}, machines: m{typed}, requires: {typed}, resources: {typed},
              group: {typed}, tags: {declared}}}
        """,
        lab=f"machines: {{m{declared}: {{tags: {declared}}}, n: {{tags: {typed}}}}}\n"
        f"resources: [{declared}]",
    )
    first, second = loaded.campaign.tests
    assert {first.name, second.group, *second.after, *second.resources} == {declared}
    assert second.eligible(loaded.lab) == (f"m{declared}",)
    assert loaded.lab.machines["n"].tags == (declared,)
    assert select(loaded.campaign, only=[typed]).tests == (first,)
    assert select(loaded.campaign, tags=[typed]).tests == (first, second)


def test_an_implied_lab_has_one_resource_for_both_forms(read):
    loaded = read("test,resources\na,{}\nb,{}".format(*FORMS), "c.csv")
    assert list(loaded.lab.resources) == FORMS[:1]
