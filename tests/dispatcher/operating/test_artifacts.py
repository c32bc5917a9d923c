"""Where artifacts are saved."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from dispatcher.model.errors import UserError
from dispatcher.operating.artifacts import artifacts_of, save
from tests.harness.views import a_campaign, a_test, an_attempt

LAB = SimpleNamespace(artifact=lambda campaign, attempt, name: ascii(name).encode())


def leaving(*names, verdict="passed", **fields):
    return replace(an_attempt(verdict), artifacts=names, **fields)


def saved(folder, *tests):
    view = a_campaign(*tests)
    found = artifacts_of(view, view.tests, folder)
    for each in found:
        save(LAB, "1", each, folder)
    assert all(Path(each.path).read_text() == ascii(each.name) for each in found)
    return [str(Path(each.path).relative_to(folder)) for each in found]


def test_earlier_attempts_and_peers_get_folders_of_their_own(tmp_path):
    peer = leaving("cap.pcap", id="p", role="callee", machine="box")
    first = leaving("out/t.csv", verdict="failed", id="1")
    test = a_test("paint/ramp", first, leaving("out/t.csv", id="2", parts=(peer,)))
    assert saved(tmp_path, test) == [
        "paint/ramp/out/t.csv",
        "paint/ramp/callee@box/cap.pcap",
        "paint/ramp/attempt-1/out/t.csv",
    ]


def test_no_name_leads_out_of_the_folder_or_onto_another_file(tmp_path):
    long = "\u00e9" * 300
    names = [
        "../../up",
        "/var/x",
        "a\n\udcff",
        "A.txt",
        "a.txt",
        "b",
        "b/c",
        f"{long}.log",
        f"{long}2.log",
    ]
    paths = saved(tmp_path / "out", a_test("..", leaving(*names)), a_test("/", leaving(".")))
    assert paths[:7] == [
        f"__/{name}" for name in ("__/__/up", "var/x", "a__", "A.txt", "a~2.txt", "b", "b~2/c")
    ]
    assert all(path.endswith(".log") for path in paths[7:9])
    assert len([each for each in (tmp_path / "out").rglob("*") if each.is_file()]) == 10
    assert [each.name for each in tmp_path.iterdir()] == ["out"]


def test_a_link_in_the_folder_is_not_followed(tmp_path):
    (tmp_path / "out/t").mkdir(parents=True)
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "out/t/mine").symlink_to(tmp_path / "mine")
    (tmp_path / "out/u").symlink_to(tmp_path)
    saved(tmp_path / "out", a_test("t", leaving("mine")))
    with pytest.raises(UserError, match="is a link"):
        saved(tmp_path / "out", a_test("u", leaving("mine")))
    assert (tmp_path / "mine").read_text() == "mine"
