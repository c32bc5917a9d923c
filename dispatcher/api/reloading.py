"""Keeps the lab in force in step with the lab file."""

from pathlib import Path

from dispatcher.inputs.loading import load_lab_and_warnings
from dispatcher.model.errors import UserError
from dispatcher.model.lab_api import LabApi


class LabFile:
    """A change counts once two checks in a row see it, so that a half-saved file is never read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._tried = self._seen = self._stamp()
        self.refused = False
        """Whether the lab in force is older than the file."""

    def changed(self) -> bool:
        """True if the file has changed since the last reload, but not since the last call."""
        before, self._seen = self._seen, self._stamp()
        return self._seen == before != self._tried

    def reload(self, lab_api: LabApi) -> None:
        """Put the file in force; if it is bad, say so and keep the old lab."""
        self._tried = self._seen = self._stamp()
        try:
            lab, warnings = load_lab_and_warnings(self._path)
            lab_api.reload(lab)
            self.refused = False
        except UserError as error:
            self.refused = True
            lab_api.refuse_lab(str(error))
            warnings = [f"the changed lab file is refused, and the old one stays: {error}"]
        for warning in warnings:
            lab_api.announce(warning)

    def _stamp(self) -> tuple[int, ...] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
