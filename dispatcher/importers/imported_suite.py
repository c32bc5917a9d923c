"""The tests of an imported suite, and what could not be carried over."""

from dispatcher.model.campaign import Test
from dispatcher.model.text import listed


class ImportedSuite:
    """Warnings are grouped by cause, so that each cause is told once."""

    def __init__(self) -> None:
        self.tests: list[Test] = []
        self._tests_by_cause: dict[str, dict[str, None]] = {}

    def warn(self, cause: str, test: str) -> None:
        """Note that a cause applies to a test."""
        self._tests_by_cause.setdefault(cause, {})[test] = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """One line for each cause."""
        return tuple(f"{cause}: {listed(tests)}" for cause, tests in self._tests_by_cause.items())
