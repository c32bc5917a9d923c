"""Logs, cases, artifacts and builds in the state folder. No path holds a name that a user chose."""

import os
import shutil
from pathlib import Path

from agent.protocol import CASES_SEPARATOR
from dispatcher.model.codec import from_json
from dispatcher.model.messages import CASES, LOG, Piece
from dispatcher.model.records import Attempt
from dispatcher.model.views import Case

_LAST_OUTPUT_BYTES = 16 * 1024


class Files:
    """`campaigns/ID/build.tar`; `log`, `cases` and `artifact-N` in `campaigns/ID/ATTEMPT/`."""

    def __init__(self, state: Path) -> None:
        self._campaigns = state / "campaigns"
        self._checks = state / "checks"

    def build(self, campaign: str) -> Path:
        """The campaign's uploads."""
        return self._campaigns / campaign / "build.tar"

    def build_size(self, campaign: str) -> int:
        """The bytes of the campaign's uploads."""
        try:
            return self.build(campaign).stat().st_size
        except OSError:
            return 0

    def folder(self, campaign: str | None, attempt: str) -> Path:
        """Where an attempt's files are."""
        return (self._campaigns / campaign if campaign else self._checks) / attempt

    def store(self, attempt: Attempt, piece: Piece) -> None:
        """Add what is new in a piece. One that would leave a gap is dropped, to be sent again."""
        folder = self.folder(attempt.campaign, attempt.id)
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / piece.file).open("ab") as file:
            if piece.offset <= file.tell():
                file.write(piece.data[file.tell() - piece.offset :])

    def sizes(self, attempt: Attempt) -> dict[str, int]:
        """How much of each of the attempt's files is here."""
        try:
            with os.scandir(self.folder(attempt.campaign, attempt.id)) as listing:
                return {file.name: file.stat().st_size for file in listing}
        except OSError:
            return {}

    def last_output(self, campaign: str | None, attempt: str) -> str:
        """The end of an attempt's log, from the start of a line if there is one."""
        try:
            with (self.folder(campaign, attempt) / LOG).open("rb") as file:
                start = file.seek(max(0, file.seek(0, os.SEEK_END) - _LAST_OUTPUT_BYTES))
                tail = file.read()
        except OSError:
            return ""
        if start and b"\n" in tail.rstrip():
            tail = tail.partition(b"\n")[2]
        return tail.decode(errors="replace")

    def cases(self, campaign: str, attempt: str) -> tuple[Case, ...]:
        """The agent writes them as a JSON list. Parsing it whole would hold up other threads."""
        try:
            listed = (self.folder(campaign, attempt) / CASES).read_bytes().strip()
            batches = listed[1:-1].split(CASES_SEPARATOR)
            return tuple(case for each in batches for case in from_json(list[Case], b"[%b]" % each))
        except (OSError, ValueError):
            return ()

    def discard(self, attempt: Attempt) -> None:
        """Delete an attempt's files."""
        shutil.rmtree(self.folder(attempt.campaign, attempt.id), ignore_errors=True)

    def prune(self, campaign: str) -> None:
        """Delete a campaign's files."""
        shutil.rmtree(self._campaigns / campaign, ignore_errors=True)
