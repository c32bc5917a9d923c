"""Writes the fixtures, for make-fixtures.sh.

It runs on the released commit's code and harness, so a rename must leave its imports as they are.
"""

import gzip
import io
import json
import os
import signal
import sqlite3
import tarfile
import tempfile
import time
from contextlib import closing
from dataclasses import fields, is_dataclass
from pathlib import Path

from dispatcher.importers.history.run_table import COLUMNS as HISTORY_COLUMNS
from dispatcher.inputs.campaign_table import COLUMNS as CAMPAIGN_COLUMNS
from dispatcher.model import campaign, lab, records, submission, views
from dispatcher.record.database import open_database
from dispatcher.record.record import Changes, Record
from dispatcher.worker.zipapp import zipapp
from scheduler import Slot
from tests.harness import processes
from tests.harness.cli import TCSCHED
from tests.harness.service import Process, serving
from tests.harness.waiting import wait_for
from tests.released import surface
from tests.released.state_folder import FIXTURES, FOLDER, SECRET

LAB = {
    "machines": {
        "a": {"simulated": True, "tags": ["cell"]},
        "b": {"simulated": True, "tags": ["cell"]},
        "jammed": {"simulated": True, "cleanup": "echo the arm is jammed; exit 1"},
        "drained": {"simulated": True},
        "reserved": {"simulated": True},
    },
    "resources": {"meter": {}, "licence": {"capacity": 2}, "arm": {"on_lost": "hold"}, "scope": {}},
    "settings": {"grace": 0.5, "probe_interval": 2},
}
NIGHTLY = {
    "name": "nightly",
    "secrets": [*SECRET],
    "deploy": {"upload": ["fw.bin"], "command": "echo flashing; cp fw.bin flashed"},
    "defaults": {"machines": ["a"]},
    "tests": [
        {
            "name": "paint/ramp",
            "command": "cat flashed; echo $LICENCE_KEY; echo 1,2 > flow.csv; echo å > note.csv",
            "resources": {"meter": 1, "licence": 2},
            "artifacts": ["*.csv"],
        },
        {"name": "flaky", "command": "echo try $TCSCHED_TRY; [ $TCSCHED_TRY = 2 ]", "retries": 1},
        {"name": "fails", "command": "echo no pressure; exit 7"},
        {"name": "follows", "command": "true", "after": ["fails"]},
        {"name": "hangs", "command": "sleep 60", "timeout": 0.3},
    ],
}
JAM = {
    "name": "jam",
    "tests": [{"name": "reach", "command": "true", "machines": ["jammed"], "resources": ["arm"]}],
}


def noted(name, command, **keys):
    """A test that adds its name to `starts`, four levels above a simulated working folder."""
    return {"name": name, "command": f"echo {name} >> ../../../../starts; {command}", **keys}


def until(file):
    return f"until [ -e ../../../../{file} ]; do sleep 0.05; done"


INTERRUPTED = {
    "name": "interrupted",
    "secrets": [*SECRET],
    "deploy": {"upload": ["fw.bin"], "command": "cp fw.bin flashed"},
    "defaults": {"requires": ["cell"]},
    "tests": [
        noted("done", "true"),
        noted("unheard", f"{until('ends')}; echo unheard", after=["done"], machines=["a"]),
        noted(
            "cut",
            f"echo before; {until('resumed')}; echo after",
            after=["done"],
            machines=["b"],
            resources=["meter"],
        ),
        noted("rest", "cat flashed; echo $LICENCE_KEY", after=["unheard", "cut"]),
    ],
}


def use_a_service(folder):
    with serving(folder, LAB) as service:
        upload = [("file", ("fw.bin", b"firmware 1\n"))]
        key = {"Idempotency-Key": "build-1"}
        service.finished(service.submit(NIGHTLY, upload, key, secrets=json.dumps(SECRET)))
        service.finished(service.submit(JAM))
        year = {"seconds": 365 * 86400, "by": "operator"}
        for action, body in (
            ("drain", {"name": "drained", "by": "operator"}),
            ("reserve", {"name": "reserved", "note": "tuning", **year}),
            ("reserve", {"name": "scope", "note": "calibrating", **year}),
        ):
            service.http.post(f"/lab/{action}", json=body).raise_for_status()


def add_rare_values(state):
    """Stores a campaign with a value in every field, since no quick run reaches them all."""
    now = time.time()
    ssh = lab.SshTarget("robot@cell.invalid", "id", "hosts", "config", "gate", "WORD", "PHRASE")
    machine = lab.Machine(
        "retired", ssh, ("old",), "./park", ("check", "-v"), "./off", "work", "dir", "py", "cellar"
    )
    test = campaign.Test(
        *("rare", ("./rare", "-x"), 11.5, 12.5, ("retired",), ("old",), {"laser": 3}, ("unrun",)),
        *(13, 14, {"SPEED": "250"}, ("*.dat",), ("smoke",), "inner", "^SKIP"),
    )
    tests = (campaign.Test("unrun", "./unrun"), test)
    deploy = campaign.Deploy(("image",), "./flash", 15.5)
    whole = campaign.Campaign("rare-values", tests, deploy, 16, ("TOKEN",))
    plan = views.PlanView("scheduler", "feasible", 17.5, 0.25, "the laser binds")
    result = records.Result(
        "error", "it was lost", "lost", 2.5, 18, "SIGKILL", "unparked", ("19 arm",), (("a.dat", 4),)
    )
    with closing(open_database(state)) as database:
        record = Record(database)
        number, token = record.next_campaign_id(), record.last_token() + 1
        attempt = records.Attempt(
            *(f"{token}-rare", token, "test", machine, lab.Settings(21, 22, 23, 24, 25, 0.5, 26)),
            *(now - 9, {}, {"laser": 3}, ("laser",), number, "rare", 27, ("28 gun",), "stop"),
            *(True, now - 8, now - 5, result),
        )
        left_out = {"spare": "its deploy failed"}
        entry = records.CampaignRecord(number, now - 10, "rare-key", "operator", now - 4, left_out)
        summary = views.CampaignSummary(
            *(number, whole.name, "finished", 16, now - 10, now - 4, now - 5, 6, 0.75, 3, 29.5),
            *(plan, 2, 1, {"error": 1, "cancelled": 1}, left_out, 130),
        )
        handed_in = submission.Submission(whole, {"TOKEN": "made-up-token"}, fail_fast=True)
        changes = Changes(
            campaigns={number: (entry, summary)},
            briefs={number: records.Brief(handed_in, {"rare": 30.5, "unrun": 31.5}, "rare-build")},
            plans={number: records.FirstPlan(plan, 29.5, (Slot("rare", "retired", 1.5, 29.5),))},
            rulings={
                (number, "rare"): records.Ruling("error", "the lab failed it", attempt.id),
                (number, "unrun"): records.Ruling("cancelled", "cancelled by operator"),
            },
            attempts={token: attempt},
            token=token,
        )
        record.commit(changes)


def ask_the_service(folder):
    """What it answers about the finished campaigns, by path."""
    with serving(folder, LAB) as service:
        documents = {path: service.get(path) for path in ("/history/nightly", "/history/jam")}
        files = {}
        for summary in service.get("/campaigns"):
            base = f"/campaigns/{summary['id']}"
            for path in (base, f"{base}/report.json", f"{base}/events"):
                documents[path] = service.get(path)
            report = documents[f"{base}/report.json"]
            attempts = [each for test in report["tests"] for each in test["attempts"]]
            for attempt in attempts + report["deploys"]:
                for name in ("log", *(f"artifacts/{name}" for name in attempt["artifacts"])):
                    path = f"{base}/attempts/{attempt['id']}/{name}"
                    if (answer := service.http.get(path)).is_success:
                        files[path] = answer.text
        reservations = {
            each["name"]: each["reservation"]
            for each in service.get("/machines") + service.get("/resources")
            if each["reservation"]
        }
    return {"documents": documents, "files": files, "reservations": reservations}


def interrupt_a_run(folder):
    """The run is killed, `unheard` ends with nobody to hear it, and then the power goes."""
    (folder / "campaign.yaml").write_text(json.dumps(INTERRUPTED, indent=1))
    (folder / "fw.bin").write_text("firmware 2\n")
    command = [TCSCHED, "run", "campaign.yaml", "--lab", "lab.yaml", "--state", "state"]
    run = Process(command, folder / "run.log", SECRET, folder)
    run.says("unheard started")
    run.says("cut started")
    wait_for(lambda: len((folder / "starts").read_text().split()) == 3)
    run.stop(signal.SIGKILL)
    wait_for(lambda: not processes.processes_of(folder, "dispatcher."), "the parts to end")
    (folder / "ends").touch()
    jobs = folder / "state/simulated/journal-1/jobs"
    (job,) = (path for path in jobs.glob("*/job") if "echo unheard" in path.read_text())
    wait_for(lambda: '"final": true' in job.with_name("result").read_text())
    processes.power_off(folder)


def check_that_every_field_has_a_value(state):
    def walk(value):
        if is_dataclass(value):
            for field in fields(value):
                found = getattr(value, field.name)
                yield (type(value).__name__, field.name), bool(found) and found != field.default
                yield from walk(found)
        elif isinstance(value, dict | list | tuple):
            for each in value.values() if isinstance(value, dict) else value:
                yield from walk(each)

    with closing(open_database(state)) as database:
        record = Record(database)
        campaigns = [record.campaign(str(n)) for n in range(1, int(record.next_campaign_id()))]
        seen = set(walk([campaigns, record.summaries(9), record.facts(), record.notices(None, 0)]))
    assert not (unset := {name for name, _ in seen if (name, True) not in seen}), unset


def dump(path):
    """Unlike SQLite's own dump, this writes a time as JSON does, for `StateFolder` to move."""

    def literal(value):
        if isinstance(value, str):
            return "'" + value.replace("'", "''") + "'"
        return "NULL" if value is None else repr(value)

    with closing(sqlite3.connect(path)) as database:
        yield f"PRAGMA user_version = {database.execute('PRAGMA user_version').fetchone()[0]};"
        yield "BEGIN;"
        schema = "SELECT type, name, sql FROM sqlite_master WHERE sql NOT NULL"
        for kind, name, sql in database.execute(schema).fetchall():
            yield f"{sql};"
            for row in database.execute(f"SELECT * FROM {name}") if kind == "table" else ():
                yield f"INSERT INTO {name} VALUES ({', '.join(map(literal, row))});"
        yield "COMMIT;"


def pack(folder, target):
    """All but the database, keys, tokens, and what a run makes anew."""
    kept = ["lab.yaml", "campaign.yaml", "fw.bin", "starts", "state/lab.json", "state/campaigns"]
    kept += ["state/simulated/journal-1", "state/simulated/work"]
    paths = [path for name in kept for path in (folder / name, *sorted((folder / name).rglob("*")))]
    with gzip.GzipFile(target, "wb", mtime=0) as file, tarfile.open(None, "w", file) as archive:
        for path in paths:
            member = archive.gettarinfo(path, path.relative_to(folder))
            data = path.read_bytes() if member.isfile() else b""
            data = data.replace(os.fsencode(folder), FOLDER.encode())
            member.size, member.mtime = len(data), 0
            member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
            archive.addfile(member, io.BytesIO(data))


def write_json(name, value):
    (FIXTURES / name).write_text(json.dumps(value, indent=1) + "\n")


def main():
    (FIXTURES / "agent.pyz.gz").write_bytes(gzip.compress(zipapp(), mtime=0))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        use_a_service(folder)
        add_rare_values(folder / "state")
        answers = ask_the_service(folder)
        interrupt_a_run(folder)
        check_that_every_field_has_a_value(folder / "state")
        write_json("answers.json", {"made_at": time.time(), **answers})
        script = "\n".join(dump(folder / "state/record.db")) + "\n"
        (FIXTURES / "record.sql").write_text(script.replace(name, FOLDER))
        pack(folder, FIXTURES / "files.tar.gz")
    listing = {}
    for part in surface.PARTS:
        with tempfile.TemporaryDirectory() as name:
            listing[part.__name__] = sorted(set(part(Path(name))))
    write_json("surface.json", listing)
    tables = {"campaign": CAMPAIGN_COLUMNS.topics, "history": HISTORY_COLUMNS.topics}
    headings = {
        table: {key: topic.headings for key, topic in topics.items()}
        for table, topics in tables.items()
    }
    write_json("headings.json", headings)


if __name__ == "__main__":
    main()
