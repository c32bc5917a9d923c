"""A state folder that the released commit wrote opens whole."""

import json
import sqlite3
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from dataclasses import fields, is_dataclass
from enum import Enum

import pytest

from dispatcher.record.database import open_database
from dispatcher.record.record import Record
from tests.harness.cli import tcsched
from tests.harness.rig import outcomes
from tests.harness.service import serving
from tests.harness.waiting import wait_for
from tests.released.state_folder import SECRET, StateFolder

YEAR = 366 * 86400


def assert_contains(today, released, where):
    """A mapping may have gained keys; all else is as it was."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in today, f"{where}.{key} is gone"
            assert_contains(today[key], value, f"{where}.{key}")
    elif isinstance(released, list):
        assert len(today) == len(released), where
        for place, pair in enumerate(zip(today, released, strict=True)):
            assert_contains(*pair, f"{where}[{place}]")
    elif isinstance(released, float):
        assert today == pytest.approx(released, abs=1e-4, rel=0), where
    else:
        assert today == released, where


def values(value, path=""):
    """Each value that is not empty, with its place."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from values(inner, f"{path}.{name}")
    elif isinstance(value, list | tuple | set | frozenset):
        for inner in value:
            yield from values(inner, path)
    elif value := value.value if isinstance(value, Enum) else value:
        yield path, "true" if value is True else value


def lost(body, loaded):
    """The body's values that were not loaded. Names don't count, so a field may be migrated."""
    stored = [(path, v) for path, v in values(body) if not path.endswith(("standing", "abandoned"))]
    missing = Counter(v for _, v in stored) - Counter(v for _, v in values(loaded))
    return [f"{path} = {value!r}" for path, value in stored if value in missing]


def test_an_attempts_standing_becomes_its_state(tmp_path):
    folder = StateFolder(tmp_path)
    with closing(sqlite3.connect(":memory:")) as old, closing(open_database(folder.state)) as new:
        old.executescript(folder.script)
        seen = set()
        for campaign, is_open, text in old.execute("SELECT campaign, open, body FROM attempts"):
            body = json.loads(text)
            stored = Record(new).campaign(campaign).attempts if campaign else []
            (attempt,) = {
                a.id: a for a in stored + Record(new).open_attempts() if a.id == body["id"]
            }.values()
            assert (attempt.open, attempt.stopping) == (is_open, body["standing"] == "stop")
            if not body["result"]:
                assert attempt.token_state == body["standing"]
                assert attempt.given_up == body["abandoned"]
            seen.add(attempt.state)
        assert seen >= {"running", "dirty", "closed"}


def test_every_stored_value_is_loaded(tmp_path):
    folder = StateFolder(tmp_path)
    with closing(sqlite3.connect(":memory:")) as old, closing(open_database(folder.state)) as new:
        old.executescript(folder.script)
        record = Record(new)

        def bodies(table, where="1", *arguments):
            rows = old.execute(f"SELECT body FROM {table} WHERE {where}", arguments)
            return [json.loads(body) for (body,) in rows]

        assert lost(bodies("facts", "name = 'lab'"), record.facts()) == []
        assert lost(bodies("notices"), record.notices(None, 0)) == []
        assert lost(bodies("attempts", "open"), record.open_attempts()) == []
        for campaign, summary in old.execute("SELECT id, summary FROM campaigns").fetchall():
            stored = {
                table: bodies(table, "campaign = ?", campaign)
                for table in ("briefs", "first_plans", "rulings", "attempts")
            }
            stored["campaigns"] = bodies("campaigns", "id = ?", campaign)
            if summary:
                assert lost(json.loads(summary), record.summary(campaign)) == []
                # A campaign that is over need not keep its secrets.
                del stored["briefs"][0]["submission"]["secrets"]
            assert lost(stored, record.campaign(campaign)) == []


def test_a_service_answers_as_the_released_one_did(rig):
    folder = StateFolder(rig.folder)
    with serving(rig.folder, folder.lab) as service:
        for path, document in folder.answers["documents"].items():
            assert_contains(service.get(path), document, path)
        for path, text in folder.answers["files"].items():
            assert service.http.get(path).raise_for_status().text == text, path

        locks = {
            each["name"]: each for each in service.get("/machines") + service.get("/resources")
        }
        for name, reservation in folder.answers["reservations"].items():
            assert_contains(locks[name]["reservation"], reservation, name)
        assert locks["drained"]["state"] == "drained"
        assert "operator" in locks["drained"]["reason"]
        assert all(holder["stuck"] for holder in locks["arm"]["holders"])
        assert "reach" in [holder["test"] for holder in locks["arm"]["holders"]]

        again = {"tests": [{"name": "other", "command": "true"}]}
        assert service.submit(again, headers={"Idempotency-Key": "build-1"}) == "1"
        assert service.submit(again) == "5"


def test_the_stuck_lock_can_be_freed(tmp_path):
    state = ("--state", StateFolder(tmp_path).state)

    def holders():
        lab = json.loads(tcsched("status", "--json", *state).stdout)
        return {each["name"]: [h["test"] for h in each["holders"]] for each in lab["resources"]}

    assert holders() == {"meter": ["cut"], "licence": [], "arm": ["reach"], "scope": []}
    assert tcsched("unlock", "arm", "--note", "parked by hand", *state).returncode == 0
    assert holders() == {"meter": ["cut"], "licence": [], "arm": [], "scope": []}


def test_resume_completes_the_interrupted_run(rig):
    folder = StateFolder(rig.folder)
    rig.open("resumed")
    run = folder.resume(rig)
    tests = run.end()
    assert run.report["id"] == "4"
    assert {name: outcomes(test) for name, test in tests.items()} == {
        "done": ["passed"],
        "unheard": ["passed"],  # Its result was only in the agent's journal.
        "cut": ["error", "passed"],
        "rest": ["passed"],
    }
    assert folder.starts() == {"done": 1, "unheard": 1, "cut": 2, "rest": 1}
    assert folder.log("4", tests["unheard"]["attempts"][0]) == "unheard\n"
    build, secret = folder.log("4", tests["rest"]["attempts"][0]).splitlines()
    assert build == "firmware 2"
    assert secret not in ("", *SECRET.values()), "it must be passed on, and masked"


def test_a_year_later_the_files_are_pruned_and_verdicts_and_history_stay(rig):
    folder = StateFolder(rig.folder, age=YEAR)
    documents = folder.answers["documents"]
    with serving(rig.folder, folder.lab) as service:
        wait_for(lambda: not (folder.state / "campaigns/1").exists(), "pruning")
        assert_contains(service.get("/history/nightly"), documents["/history/nightly"], "history")
        assert_contains(service.get("/campaigns/1"), documents["/campaigns/1"], "summary")
        for test in documents["/campaigns/1/report.json"]["tests"]:
            today = service.tests(1)[test["name"]]
            assert (today["verdict"], outcomes(today)) == (test["verdict"], outcomes(test))
