"""A campaign: the tests to run on one build."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dispatcher.model.lab import Command, Lab


@dataclass(frozen=True, slots=True)
class Test:
    """One test, with the campaign's defaults already applied. Times are seconds."""

    name: str
    command: Command = ""
    """Empty only in a campaign that was read for planning."""
    duration: float | None = None
    """A first guess; history takes over."""
    timeout: float | None = None
    machines: tuple[str, ...] = ()
    requires: tuple[str, ...] = ()
    resources: Mapping[str, int] = field(default_factory=dict)
    after: tuple[str, ...] = ()
    priority: int = 0
    retries: int = 0
    env: Mapping[str, str] = field(default_factory=dict)
    artifacts: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    cwd: str | None = None
    """Where it runs; a relative path lies in the machine's working folder."""
    skip_output: str | None = None
    """A regular expression. If it is in the last output of a test that exits 0, that is a skip."""

    def eligible(self, lab: Lab) -> tuple[str, ...]:
        """The lab's machines that can run this test."""
        return tuple(
            name
            for name in self.machines or lab.machines
            if name in lab.machines and all(tag in lab.machines[name].tags for tag in self.requires)
        )


@dataclass(frozen=True, slots=True)
class Deploy:
    """Puts the build on a machine, before the campaign's first test there."""

    upload: tuple[str, ...] = ()
    """Files and folders on the submitter's host. Each lands under its own last name."""
    command: Command | None = None
    timeout: float = 1800


@dataclass(frozen=True, slots=True)
class Campaign:
    """Tests in file order. Names are unique, and `after` names only these tests, with no cycle."""

    name: str
    tests: tuple[Test, ...]
    deploy: Deploy | None = None
    priority: int = 0
    """Among campaigns in one lab, higher goes first."""
    secrets: tuple[str, ...] = ()
    """Variables that pass from the submitter's environment to every command, masked in output."""
