"""`tcsched history`, for a campaign whose tests have `each_machine`."""

import json

from tests.harness.cli import tcsched


def test_a_copys_result_is_its_own_and_one_with_no_machine_counts_for_every_copy(tmp_path):
    (tmp_path / "lab.yaml").write_text("machines: {a: {simulated: true}, b.lab: {simulated: true}}")
    (tmp_path / "campaign.yaml").write_text(
        "tests: [{name: smoke, each_machine: true}, {name: arm/home, each_machine: true}]"
    )
    (tmp_path / "r.xml").write_text(
        '<testsuite><testcase name="smoke" time="3"/>'
        '<testcase classname="arm" name="home@b.lab" time="5"/>'
        '<testcase name="arm/home@old" time="7"/></testsuite>'
    )
    done = tcsched("history", "import", "r.xml", "--lab", "lab.yaml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stderr.strip() == 'no results for 1 test: "arm/home@a"'
    shown = tcsched("history", "--campaign", "campaign.yaml", "--json", cwd=tmp_path).stdout
    assert {each["name"]: each["estimate"] for each in json.loads(shown)["tests"]} == {
        "smoke@a": 3,
        "smoke@b.lab": 3,
        "arm/home@b.lab": 5,
        "arm/home@old": 7,
    }
