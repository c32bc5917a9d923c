"""What the importers write reads back as it was."""

from hypothesis import given
from hypothesis import strategies as st

from dispatcher.importers.writing import campaign_text
from dispatcher.inputs.csv_formulas import csv_original, csv_safe
from dispatcher.inputs.loading import parse_campaign
from dispatcher.model.campaign import Role, Test

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=12)
NAME = TEXT.filter(str.strip) | st.sampled_from(["no", "null", "007", "a: b", "#", "\\"])


@given(NAME, TEXT, st.integers(1, 3), st.floats(0.001, 1e6))
def test_a_written_campaign_reads_back_as_the_same_tests(name, text, units, seconds):
    tests = (
        Test(name, ("x", text), seconds, resources={name: units}, env={"A": text}, cwd=name),
        Test(f"{name}2", name, timeout=seconds, after=(name,), tags=(name,), cwd=name),
        Test(f"{name}3", name, after=(name,), always=True, group=name, skip_exit=(units, 77)),
        Test(f"{name}4", name, peers={"a b": Role((name,), count=1, ready=name), "c": Role()}),
    )
    written = campaign_text(tests, name, "A comment.")
    campaign = parse_campaign(written.encode(), "c.yaml", None).campaign
    assert (campaign.name, campaign.tests) == (name, tests)


def test_defaults_are_left_out():
    assert (
        campaign_text([Test("a", "x")], None, "c") == "# c\ntests:\n  - name: a\n    command: x\n"
    )


@given(st.text("=+-@\t\r' a", max_size=5))
def test_an_exported_name_is_no_formula_and_can_be_restored(name):
    assert not csv_safe(name).startswith(("\t", "\r"))
    assert not csv_safe(name).lstrip().startswith(("=", "+", "-", "@"))
    assert csv_original(csv_safe(name)) == name
