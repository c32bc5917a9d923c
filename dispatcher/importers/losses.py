"""Gathers what an import could not carry over, so that each cause is told once."""

from dispatcher.model.text import listed


class Losses:
    """The tests that each cause touches."""

    def __init__(self) -> None:
        self._tests: dict[str, dict[str, None]] = {}

    def add(self, cause: str, test: str) -> None:
        """Note that a cause touches a test."""
        self._tests.setdefault(cause, {})[test] = None

    def warnings(self) -> tuple[str, ...]:
        """One line for each cause."""
        return tuple(f"{cause}: {listed(tests)}" for cause, tests in self._tests.items())
