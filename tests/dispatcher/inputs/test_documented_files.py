"""The docs' example files, key tables and schemas agree with the readers."""

import re
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml

import scheduler
from dispatcher.importers.history.importing import read_files, store
from dispatcher.inputs import schemas
from dispatcher.inputs.durations import parse_duration
from dispatcher.inputs.loading import load
from dispatcher.model.lab import Settings
from dispatcher.policy.problem import problem_of

DOCS = Path(__file__).parents[3] / "docs"
PAGES = {
    name: (DOCS / f"{name}.md").read_text() for name in ("campaign-file", "lab-file", "importing")
}
EXAMPLES = {
    name: text
    for page in PAGES.values()
    for text, name in re.findall(r"```\w+\n([#%] (\S+)\n.*?)```", page, re.DOTALL)
}


@pytest.fixture
def folder(tmp_path):
    for name, text in EXAMPLES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "build").mkdir()
    (tmp_path / "build/fw.bin").touch()
    return tmp_path


def test_the_example_campaign_can_run_on_the_example_lab(folder):
    loaded = load(folder / "campaign.yaml", folder / "lab.yaml", runnable=True)
    assert loaded.campaign.tests[1].eligible(loaded.lab) == ("cell-1", "cell-2")
    assert loaded.warnings == ()


@pytest.mark.parametrize(("name", "makespan"), [("paper.csv", 11), ("tiny.pl", 7)])
def test_the_example_tables_plan(folder, name, makespan):
    loaded = load(folder / name, None, runnable=False)
    durations = {test.name: test.duration for test in loaded.campaign.tests}
    assert (
        scheduler.solve(problem_of(loaded.campaign, loaded.lab, durations), 30).makespan == makespan
    )


def test_the_example_history_matches_the_example_table(folder):
    campaign = load(folder / "paper.csv", None, runnable=False).campaign
    tallies = store(read_files([folder / "history.csv"]), folder / "s", campaign, rename=False)
    assert (tallies["paper"].added, tallies["paper"].unmatched) == (3, {})


def test_the_documented_durations_are_true():
    table = PAGES["campaign-file"].partition("## Durations")[2].partition("##")[0]
    rows = re.findall(r"\| (`.*`) \| ([\d.]+) \|", table)
    assert rows
    for forms, seconds in rows:
        assert {parse_duration(form) for form in re.findall("`(.*?)`", forms)} == {float(seconds)}


def test_the_documented_settings_are_the_defaults():
    rows = re.findall(r"\| `(\w+)` \| `(.*?)` \|", PAGES["lab-file"].partition("## Settings")[2])
    assert {key: text == "true" or parse_duration(text) for key, text in rows} == asdict(Settings())


@pytest.mark.parametrize(
    ("page", "sections"),
    [
        ("campaign-file", [schemas.CAMPAIGN, schemas.DEPLOY, schemas.TEST, schemas.ROLE]),
        ("lab-file", [schemas.MACHINE, schemas.RESOURCE, schemas.SSH, schemas.SETTINGS]),
    ],
)
def test_every_key_is_documented(page, sections):
    assert [key for each in sections for key in each if f"| `{key}` |" not in PAGES[page]] == []


@pytest.mark.parametrize("kind", ["lab", "campaign"])
def test_the_committed_schema_is_current(kind):
    remedy = f"run: tcsched schema {kind} > docs/schemas/{kind}.json"
    assert (DOCS / "schemas" / f"{kind}.json").read_text() == schemas.render_schema(kind), remedy


@pytest.mark.parametrize(("kind", "key"), [("lab", "tags"), ("campaign", "retries")])
def test_the_schema_takes_the_examples_and_refuses_a_typo(kind, key):
    schema = yaml.safe_load(schemas.render_schema(kind))
    template = (files("dispatcher.importers") / "templates" / f"{kind}.yaml").read_text()
    for text in (EXAMPLES[f"{kind}.yaml"], template):
        jsonschema.validate(yaml.safe_load(text), schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(text.replace(key, key[:-1])), schema)


def test_the_conferencing_demo_is_valid():
    folder = files("dispatcher") / "demo" / "conferencing"
    assert load(folder / "campaign.yaml", folder / "lab.yaml", runnable=True).warnings == ()
    for kind in ("lab", "campaign"):
        schema = yaml.safe_load(schemas.render_schema(kind))
        jsonschema.validate(yaml.safe_load((folder / f"{kind}.yaml").read_text()), schema)
