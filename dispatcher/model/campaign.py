"""A campaign: the tests to run on one build."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args

from dispatcher.model.keys import Key
from dispatcher.model.lab import Command, Lab

OnReset = Literal["lab_fault", "fail"]

MAX_RETRIES = 100
MAX_REBOOTS = 1000
MAX_PEERS = 1000
MAIN_ROLE = "main"
"""The role of a test's own machine."""


@dataclass(frozen=True, slots=True)
class Role:
    """Further machines that a test holds for as long as it runs."""

    machines: Annotated[
        tuple[str, ...], Key("names", "The machines that can fill it. Without any, all can.")
    ] = ()
    requires: Annotated[
        tuple[str, ...], Key("names", "Tags that each of its machines must have, all of them.")
    ] = ()
    count: Annotated[int, Key(range(1, MAX_PEERS + 1), "How many machines it takes.")] = 1
    command: Annotated[
        Command | None, Key("command", "Starts on each before the test, and is stopped after it.")
    ] = None
    ready: Annotated[
        Command | None, Key("command", "Repeated on each until it succeeds; then the test starts.")
    ] = None
    artifacts: Annotated[
        tuple[str, ...], Key("names", "Patterns of files to keep from each machine's folder.")
    ] = ()

    def eligible(self, lab: Lab) -> tuple[str, ...]:
        """The lab's machines that can fill this role."""
        return _suitable(self.machines, self.requires, lab)


@dataclass(frozen=True, slots=True)
class Test:
    """One test, with the campaign's defaults already applied. Times are seconds."""

    name: Annotated[str, Key("name", "Unique in the campaign.")]
    command: Annotated[Command, Key("command", "A string runs in a shell; a list as it is.")] = ""
    """Empty only in a campaign that was read for planning."""
    duration: Annotated[
        float | None, Key("duration", "A first guess, such as 90s or 1h30m. History takes over.")
    ] = None
    timeout: Annotated[float | None, Key("positive duration", "When the test is stopped.")] = None
    machines: Annotated[
        tuple[str, ...], Key("names", "The machines that can run it. Without any, all can.")
    ] = ()
    requires: Annotated[
        tuple[str, ...], Key("names", "Tags that its machine must have, all of them.")
    ] = ()
    resources: Annotated[
        Mapping[str, int], Key("resources", "The resources that it holds: names, or name: units.")
    ] = field(default_factory=dict)
    after: Annotated[tuple[str, ...], Key("names", "Tests that must pass before it starts.")] = ()
    priority: Annotated[int, Key("priority", "Higher goes earlier, where that costs no time.")] = 0
    retries: Annotated[
        int, Key(range(MAX_RETRIES + 1), "How many more times it is tried if it fails.")
    ] = 0
    env: Annotated[Mapping[str, str], Key("environment", "Variables for its command.")] = field(
        default_factory=dict
    )
    artifacts: Annotated[
        tuple[str, ...], Key("names", "Patterns of files to keep from its folder.")
    ] = ()
    tags: Annotated[tuple[str, ...], Key("names", "Labels to choose it by, with --tag.")] = ()
    cwd: Annotated[
        str | None,
        Key("name", "Where it runs. A relative path lies in the machine's working folder."),
    ] = None
    skip_output: Annotated[
        str | None, Key("pattern", "A regular expression: output by which it skips itself.")
    ] = None
    """Searched for in the last output of a test that exits 0."""
    reboots: Annotated[
        int, Key(range(MAX_REBOOTS + 1), "Restarts that it causes. After each, it starts again.")
    ] = 0
    on_reset: Annotated[
        OnReset, Key(get_args(OnReset), "Whose fault a restart is that nobody asked for.")
    ] = "lab_fault"
    always: Annotated[
        bool, Key("boolean", "A teardown: it runs however the tests before it ended.")
    ] = False
    each_machine: Annotated[
        bool, Key("boolean", "It becomes one test, NAME@MACHINE, for each machine that fits.")
    ] = False
    """Never set once the campaign has met its lab."""
    group: Annotated[
        str | None, Key("name", "A group's tests run on one machine, whichever that is.")
    ] = None
    skip_exit: Annotated[
        tuple[int, ...], Key("exit statuses", "Exit statuses by which it skips itself.")
    ] = ()
    tty: Annotated[bool, Key("boolean", "Its command gets a terminal.")] = False
    known_issue: Annotated[
        str | None,
        Key("name", "Why it is expected to fail. Its failure then leaves the exit code alone."),
    ] = None
    peers: Mapping[str, Role] = field(default_factory=dict)
    """Further machines that it holds, by the name of their role."""

    def eligible(self, lab: Lab) -> tuple[str, ...]:
        """The lab's machines that can run this test, and are wired to all its resources."""
        machines, requires, wired = self.restrictions(lab)
        names = _suitable(machines, requires, lab)
        for resource in wired:
            names = tuple(filter(set(lab.resources[resource].machines).__contains__, names))
        return names

    def restrictions(self, lab: Lab) -> tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]:
        """All that `eligible` depends on: its machines, tags, and resources that are wired."""
        known = lab.resources
        wired = tuple(name for name in self.resources if name in known and known[name].machines)
        return self.machines, self.requires, wired


def _suitable(machines: tuple[str, ...], requires: tuple[str, ...], lab: Lab) -> tuple[str, ...]:
    return tuple(
        name
        for name in machines or lab.machines
        if name in lab.machines and all(tag in lab.machines[name].tags for tag in requires)
    )


@dataclass(frozen=True, slots=True)
class Deploy:
    """Puts the build on a machine, before the campaign's first test there."""

    upload: Annotated[
        tuple[str, ...],
        Key("names", "Files and folders, relative to this file, to put on each machine."),
    ] = ()
    """Paths on the submitter's host. Each lands under its own last name."""
    command: Annotated[Command | None, Key("command", "Runs on each machine after the upload.")] = (
        None
    )
    timeout: Annotated[float, Key("positive duration", "When the command is stopped.")] = 1800
    reboots: Annotated[
        int, Key(range(MAX_REBOOTS + 1), "Restarts in which the command ends. It runs only once.")
    ] = 0
    service: Annotated[
        Command | None, Key("command", "Stays up for the campaign's tests on each machine.")
    ] = None
    ready: Annotated[
        Command | None, Key("command", "Repeated until it succeeds, before the first test.")
    ] = None


@dataclass(frozen=True, slots=True)
class Campaign:
    """Tests in file order. Names are unique, and `after` names only these tests, with no cycle."""

    name: Annotated[str, Key("name", "History is kept under it. The default is the file's stem.")]
    tests: tuple[Test, ...]
    deploy: Deploy | None = None
    priority: Annotated[int, Key("priority", "Among campaigns in one lab, higher goes first.")] = 0
    secrets: Annotated[
        tuple[str, ...], Key("variables", "Variables passed on from your environment, and masked.")
    ] = ()
