"""However a file is damaged, its reader gives a result or the product's input error."""

import contextlib
import io
import json
import random
import zipfile
from datetime import time
from importlib.resources import files

import openpyxl
import pytest
import yaml

from dispatcher.importers.ctest_listing import read_listing
from dispatcher.importers.ctest_suite import import_ctest
from dispatcher.importers.history.importing import read_results
from dispatcher.inputs.loading import load_lab, parse_campaign
from dispatcher.model.errors import InputError

ROUNDS = 250
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"'#%&*,-.:;<>=[]{}|\\!?09e\x81\xc3\xff"),
    *b"null <<: &a *a \xef\xbb\xbf \xff\xfe \\ud800 \\U99999999 1e999 99999999999 [] {}".split(),
]
TEMPLATES = files("dispatcher.importers") / "templates"
CAMPAIGN = (TEMPLATES / "campaign.yaml").read_bytes()
SAMPLES = {
    "c.yaml": CAMPAIGN,
    "c.json": json.dumps(yaml.safe_load(CAMPAIGN)).encode(),
    "c.csv": b'Test,Cmd,Time (s),Resources,Env,After\na,x,1.5,"r, l:2",A=1,\nb,y,0:01:30,-,,a\n',
    "c.pl": b"test('a', 4, [m], ['r'], f, 1).\nembedded_board(m).\nresource('r', 1).\n",
}
RESULTS = {
    "h.xml": b'<?xml version="1.0" encoding="latin-1"?><testsuite timestamp="2026-01-02T03:04:05">'
    b'<testcase classname="a.b" name="c" time="1.5"><failure message="x"/></testcase></testsuite>',
    "h.json": b'{"a.py::b": 1.5, "c": 2}',
    "h.csv": b"test,time,result,date\na,1,pass,2026-01-02\nb,2,fail,13/01/2026 10:00\n",
}
LISTING = (
    b'{"kind": "ctestInfo", "tests": [{"name": "a", "command": ["x"], "properties": '
    b'[{"name": "COST", "value": 1.5}, {"name": "ENVIRONMENT", "value": ["A=1"]}]}]}'
)


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        start, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        piece = chance.choice([b"", chance.choice(PIECES), data[other : other + 20]])
        data[start : start + chance.choice([0, 1, 8])] = piece
    return bytes(data)


def check(reader, damage):
    """Both outcomes must occur, or the damage is too light or too heavy to show anything."""
    read = 0
    for seed in range(ROUNDS):
        with contextlib.suppress(InputError):
            reader(damage(random.Random(seed)))
            read += 1
    assert 0 < read < ROUNDS


def read_campaign(data, name):
    loaded = parse_campaign(data, name, None)
    names = [test.name for test in loaded.campaign.tests]
    assert len(set(names)) == len(names) > 0
    for test in loaded.campaign.tests:
        assert test.name.encode()
        assert test.command
        assert test.eligible(loaded.lab)
        assert set(test.after) <= set(names)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_campaign_is_read_or_refused(name):
    check(lambda data: read_campaign(data, name), lambda chance: damaged(SAMPLES[name], chance))


@pytest.mark.parametrize("name", RESULTS)
def test_damaged_results_are_read_or_refused(name):
    check(lambda data: read_results(data, name), lambda chance: damaged(RESULTS[name], chance))


def test_a_damaged_ctest_listing_is_read_or_refused():
    check(
        lambda data: import_ctest(read_listing(data, "l.json"), None, None),
        lambda chance: damaged(LISTING, chance),
    )


def test_a_damaged_lab_is_read_or_refused(tmp_path):
    lab = (
        b"machines:\n a: {ssh: 'u@h:22', tags: [x]}\nresources: {r: {capacity: 2}}\nssh: {jump: j}"
    )

    def read_lab(data):
        (tmp_path / "lab.yaml").write_bytes(data)
        assert load_lab(tmp_path / "lab.yaml").machines

    check(read_lab, lambda chance: damaged(lab, chance))


def test_a_damaged_workbook_is_read_or_refused():
    book, whole = openpyxl.Workbook(), io.BytesIO()
    for row in (["Test", "Command", "Time"], ["a", "x", time(0, 1)], [7, None, 1.5]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(whole)
    with zipfile.ZipFile(whole) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "theme" not in name}

    def damage(chance):
        data, victim = io.BytesIO(), chance.choice([*parts, *["xl/worksheets/sheet1.xml"] * 9, ""])
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, part in parts.items():
                archive.writestr(
                    zipfile.ZipInfo(name), damaged(part, chance) if name == victim else part
                )
        return data.getvalue() if victim else damaged(data.getvalue(), chance)

    check(lambda data: read_campaign(data, "c.xlsx"), damage)
