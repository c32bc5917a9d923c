"""The ten tests of Mossige et al. (CP 2017) plan to 11, in every form that a file can have."""

import csv
import io
import json
from datetime import time

import openpyxl
import pytest

import scheduler
from dispatcher.policy.problem import problem_of

HEADER = ["Test", "Duration", "Executable on", "Use of global resource"]
NAMES = ["Düse", "007", "1.10", "no", "café, au lait", "t6", "t7", "t8", "t9", "t10"]
DURATIONS = [2, 4, 3, 4, 3, 2, 1, 2, 3, 5]
MACHINES = [*["m1, m2, m3"] * 6, "m1", "m2", "m3", "m1, m3"]
RESOURCES = ["-", "r1", "r1", "r1", "-", "-", "-", "-", "-", "r2"]


def rows(duration=str):
    return [
        HEADER,
        *map(list, zip(NAMES, map(duration, DURATIONS), MACHINES, RESOURCES, strict=True)),
    ]


def delimited(table, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(table)
    return text.getvalue()


def workbook(table):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in table:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


def untidy(table):
    header, *tests = table
    header = [f" {heading.upper()} " for heading in header]
    return [["Nightly tests, week 3"], [], header, tests[0], [""] * 4, *tests[1:], ["Total", 29]]


TESTS = [
    {
        "name": name,
        "duration": seconds,
        "machines": on.split(", "),
        "resources": [uses] * (uses != "-"),
    }
    for name, seconds, on, uses in rows()[1:]
]
YAML = "tests:\n" + "".join(
    f"- name: {name}\n  duration: {seconds}\n  machines: [{on}]\n  resources: [{uses.strip('-')}]\n"
    for name, seconds, on, uses in rows()[1:]
)
TEXTS = {
    "comma.csv": delimited(rows()),
    "semicolon.csv": delimited(rows(lambda n: f"{n},0 s"), ";"),
    "tab.tsv": delimited(rows(lambda n: f"0:00:0{n}"), "\t"),
    "untidy.csv": "sep=;\r\n" + delimited(untidy(rows()), ";"),
    "paper.yaml": YAML.replace("\n", "\r\n"),
    "paper.json": json.dumps({"tests": TESTS}, indent=1, ensure_ascii=False),
}
FORMS = {
    f"{encoding}-{name}": text.encode(encoding)
    for name, text in TEXTS.items()
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    if encoding != "cp1252" or "paper" not in name
} | {
    "numbers.xlsx": workbook(rows(int)),
    "time-cells.xlsx": workbook(untidy(rows(lambda n: time(second=n)))),
    "turned.csv": delimited(zip(*rows(), strict=True)).encode(),
    "any.csv": delimited(rows()).replace('"m1, m2, m3"', "any").encode(),
    "markdown.txt": "".join(
        f"| {' | '.join(row)} |\n" for row in [HEADER, ["---"] * 4, *rows()[1:]]
    ).encode(),
}


@pytest.mark.parametrize("name", FORMS)
def test_the_table_plans_to_11_with_its_names_intact(read, name):
    loaded = read(FORMS[name], name)
    durations = {test.name: test.duration for test in loaded.campaign.tests}
    assert durations == dict(zip(NAMES, DURATIONS, strict=True))
    assert (list(loaded.lab.machines), list(loaded.lab.resources)) == (
        ["m1", "m2", "m3"],
        ["r1", "r2"],
    )
    plan = scheduler.solve(problem_of(loaded.campaign, loaded.lab, durations), 30)
    assert (plan.makespan, plan.status) == (11, "optimal")
