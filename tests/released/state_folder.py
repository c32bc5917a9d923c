"""Unpacks the state folder that the released commit wrote, with its lab and campaign files."""

import json
import re
import sqlite3
import tarfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")
FOLDER = "@FOLDER@"
"""Stands in the fixtures for the folder that they were made in."""
SECRET = {"LICENCE_KEY": "made-up-licence"}
_UNIX_TIME = re.compile(r"(?<![\w.])1[78]\d{8}(?=\.\d)")


class StateFolder:
    """Every date is moved, so that the run was interrupted `age` seconds ago."""

    def __init__(self, folder, age=60):
        self.folder, self.state = folder, folder / "state"
        answers = (FIXTURES / "answers.json").read_text()
        self._shift = int(time.time() - age - json.loads(answers)["made_at"])
        self.answers = json.loads(self._moved(answers))
        self.script = self._moved((FIXTURES / "record.sql").read_text())
        with tarfile.open(FIXTURES / "files.tar.gz") as archive:
            archive.extraction_filter = lambda member, _: member  # The journal has FIFOs.
            archive.extractall(folder)
        for path in folder.rglob("*"):
            if path.is_file() and FOLDER.encode() in path.read_bytes():
                path.write_text(self._moved(path.read_text()))
        with closing(sqlite3.connect(self.state / "record.db")) as database:
            database.executescript(self.script)

    @property
    def lab(self):
        return (self.folder / "lab.yaml").read_text()

    def resume(self, rig):
        """Starts `tcsched run --resume` on the interrupted campaign. The rig has our folder."""
        (self.folder / "lab.json").write_text(self.lab)
        return rig.start("--resume", "--state", self.state, file="campaign.yaml", env=SECRET)

    def starts(self):
        """How often each test of the interrupted campaign has started."""
        return Counter((self.folder / "starts").read_text().split())

    def log(self, campaign, attempt):
        return (self.state / "campaigns" / campaign / attempt["id"] / "log").read_text()

    def _moved(self, text):
        text = _UNIX_TIME.sub(lambda found: str(int(found[0]) + self._shift), text)
        return text.replace(FOLDER, str(self.folder))
