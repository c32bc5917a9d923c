"""The tests of an imported suite, and what could not be carried over."""

from dispatcher.model.campaign import Test
from dispatcher.model.lab import Command
from dispatcher.model.text import listed


def through_script(name: str, script: str) -> tuple[str, ...]:
    """The first words of a command whose other words are the `"$@"` of a line of sh."""
    return "sh", "-c", script, name


def script_of(command: Command) -> dict[str, str]:
    """The line that `through_script` was given, with its name; or nothing."""
    match command:
        case ("sh", "-c", script, "pytest" | "ctest" | "will-fail" as name, *_):
            return {script: name}
    return {}


class ImportedSuite:
    """Warnings are grouped by cause, so that each cause is told once."""

    def __init__(self) -> None:
        self.tests: list[Test] = []
        self.advice = ""
        self._tests_by_cause: dict[str, dict[str, None]] = {}

    def warn(self, cause: str, test: str) -> None:
        """Note that a cause applies to a test."""
        self._tests_by_cause.setdefault(cause, {})[test] = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """One line for each cause."""
        return tuple(f"{cause}: {listed(tests)}" for cause, tests in self._tests_by_cause.items())
