"""Gathers what is wrong with a file, so that all of it is reported at once."""

from typing import NoReturn

from dispatcher.inputs.limits import MAX_FAULTS
from dispatcher.model.errors import InputError


class Faults:
    """The faults and warnings of one file. A line of 0 stands for the whole file."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.warnings: list[str] = []
        self._found: set[tuple[int, str]] = set()

    def add(self, line: int, cause: str) -> None:
        """Note a fault. Reading goes on, unless there are too many to show."""
        if len(self._found) == MAX_FAULTS and (line, cause) not in self._found:
            raise InputError(*self._lines(), f"{self.file}: stopped after {MAX_FAULTS} faults")
        self._found.add((line, cause))

    def stop(self, line: int, cause: str) -> NoReturn:
        """Give up on the file."""
        self._found.add((line, cause))
        raise InputError(*self._lines())

    def warn(self, line: int, cause: str) -> None:
        """Note something that the user should know, but that does not stop the work."""
        self.warnings.append(self._located(line, cause))

    def check(self) -> None:
        """Raise the faults, if there are any."""
        if self._found:
            raise InputError(*self._lines())

    def _lines(self) -> list[str]:
        return [self._located(line, cause) for line, cause in sorted(self._found)]

    def _located(self, line: int, cause: str) -> str:
        return f"{self.file}:{line}: {cause}" if line else f"{self.file}: {cause}"
