"""Saves a campaign's artifacts under their own names, none of them outside the chosen folder."""

import os
import re
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from dispatcher.inputs.accents import composed
from dispatcher.model.errors import ConflictError, UserError
from dispatcher.model.lab_api import RecordApi
from dispatcher.model.views import CampaignView, TestView
from dispatcher.reports.wording import shown_attempt

_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\\\\\ud800-\udfff]")
_LONGEST_BYTES = 240
"""Of one step of a path. File systems allow 255, and a clash adds a number."""
_LONGEST_SUFFIX = 16


@dataclass(frozen=True, slots=True)
class Artifact:
    """One file that an attempt has left."""

    test: str
    attempt: str
    machine: str
    name: str
    path: str
    """Where it is saved."""


def artifacts_of(view: CampaignView, tests: Iterable[TestView], folder: Path) -> list[Artifact]:
    """Each goes to `TEST/NAME`; those of further attempts and of peers to folders in between."""
    if view.summary.pruned:
        raise ConflictError(f"campaign {view.summary.id} has been pruned; its artifacts are gone")
    paths = _Paths()
    return [
        Artifact(test.name, attempt, machine, name, str(folder / paths.new(test.name, under, name)))
        for test in tests
        for attempt, machine, under, name in _files(test)
    ]


def save(api: RecordApi, campaign: str, artifact: Artifact, folder: Path) -> None:
    """It takes the place of an earlier file. A link inside `folder` is never followed."""
    path = Path(artifact.path)
    data = api.artifact(campaign, artifact.attempt, artifact.name)
    draft = path.with_name(f".tcsched-{secrets.token_hex(4)}")
    try:
        for step in path.relative_to(folder).parents[:-1]:
            if (folder / step).is_symlink():
                raise UserError(f"{path}: not saved, since {folder / step} is a link")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"{path}: cannot save the artifact: {error.strerror}") from error


def _files(test: TestView) -> Iterator[tuple[str, str, str, str]]:
    """The attempt that the reports show comes first, so that its files keep their names."""
    shown = shown_attempt(test)
    for number, main in sorted(enumerate(test.attempts, 1), key=lambda each: each[1] != shown):
        under = "" if main == shown else f"attempt-{number}"
        for part in (main, *main.parts):
            peer = "" if part is main else f"/{part.role}@{part.machine}"
            yield from ((part.id, part.machine, under + peer, name) for name in part.artifacts)


class _Paths:
    """Gives each file a relative path of its own, also where the file system ignores case."""

    def __init__(self) -> None:
        self._folders: dict[tuple[Path, str], Path] = {}
        self._taken: set[str] = set()

    def new(self, *names: str) -> Path:
        *folders, file = [step for name in names for step in name.split("/") if step] or ["_"]
        path = Path()
        for step in folders:
            if (path, step) not in self._folders:
                self._folders[path, step] = self._free(path, step)
            path = self._folders[path, step]
        return self._free(path, file)

    def _free(self, folder: Path, step: str) -> Path:
        step = "_" * len(step) if step in (".", "..") else _UNSAFE.sub("_", step)
        stem, suffix = os.path.splitext(step)
        if len(suffix.encode()) > _LONGEST_SUFFIX:
            stem, suffix = step, ""
        stem = stem.encode()[: _LONGEST_BYTES - len(suffix.encode())].decode(errors="ignore")
        paths = (folder / f"{stem}{f'~{n}' if n > 1 else ''}{suffix}" for n in count(1))
        path = next(each for each in paths if _key(each) not in self._taken)
        self._taken.add(_key(path))
        return path


def _key(path: Path) -> str:
    return composed(str(path).casefold())
