"""A lab: its machines, its resources and its settings."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args

from dispatcher.model.keys import Key

Command = str | tuple[str, ...]
"""A string runs in the machine's shell; a tuple runs as it is."""
OnLost = Literal["lease", "hold"]
NewHostKey = Literal["never", "after_reboot"]

DEFAULT_NETWORK = "default"


@dataclass(frozen=True, slots=True)
class SshTarget:
    """How to log in to a host. Paths and variables are those of the worker that connects."""

    address: Annotated[str, Key("address", "[user@]host[:port], or an SSH alias.")]
    identity_file: Annotated[str | None, Key("name", "The private key.")] = None
    known_hosts: Annotated[str | None, Key("name", "The file of trusted host keys.")] = None
    config: Annotated[str | None, Key("name", "An OpenSSH client configuration.")] = None
    jump: Annotated[str | None, Key("jump hosts", "Jump hosts, as in OpenSSH's ProxyJump.")] = None
    password_env: Annotated[
        str | None, Key("variable", "The variable that holds the login's password.")
    ] = None
    passphrase_env: Annotated[
        str | None, Key("variable", "The variable that holds the key's passphrase.")
    ] = None


@dataclass(frozen=True, slots=True)
class Machine:
    """A place where one test runs at a time."""

    name: str
    ssh: SshTarget | None = None
    """None for a simulated machine."""
    tags: Annotated[tuple[str, ...], Key("names", "What it is or has, for a test's requires.")] = ()
    cleanup: Annotated[
        Command | None, Key("command", "Runs on it after every test, before the locks are freed.")
    ] = None
    health: Annotated[
        Command | None,
        Key("command", "Runs on it before a campaign, after a failure, in quarantine."),
    ] = None
    fence: Annotated[
        Command | None,
        Key("command", "Runs on the coordinator's host, to power it off when it is lost."),
    ] = None
    workdir: Annotated[str | None, Key("name", "Where commands run and uploads land.")] = None
    """None means `work/<machine>` under `agent_dir`."""
    agent_dir: Annotated[
        str, Key("name", "The agent's own folder, relative to the login's home.")
    ] = ".tcsched"
    python: Annotated[str, Key("name", "The Python that runs the agent.")] = "python3"
    network: Annotated[str, Key("name", "Only workers that serve this network reach it.")] = (
        DEFAULT_NETWORK
    )
    # A dict has no hash, and a machine needs one.
    env: Annotated[
        Mapping[str, str], Key("lab environment", "Variables for its deploys, tests and hooks.")
    ] = field(default_factory=dict, hash=False)
    shell: Annotated[
        tuple[str, ...], Key("shell", "Runs its string commands, such as [bash, -lc].")
    ] = ("sh", "-c")
    recover: Annotated[
        Command | None,
        Key("command", "Runs on the coordinator's host, to bring it back when it stays dead."),
    ] = None
    new_host_key: Annotated[
        NewHostKey,
        Key(get_args(NewHostKey), "Whether it may show a new host key after an expected restart."),
    ] = "never"


@dataclass(frozen=True, slots=True)
class Unit:
    """One instrument of a pool."""

    env: Annotated[
        Mapping[str, str], Key("lab environment", "Variables for the test that holds it.")
    ] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Resource:
    """An instrument or licence that machines share."""

    name: str
    capacity: Annotated[int, Key("units", "How many units can be in use at once.")] = 1
    on_lost: Annotated[
        OnLost,
        Key(
            get_args(OnLost),
            "When its machine is lost: free it as the lease ends, or hold it until there is proof.",
        ),
    ] = "lease"
    units: Mapping[str, Unit] = field(default_factory=dict, hash=False)
    """By name. If there are any, `capacity` is their number."""
    machines: Annotated[
        tuple[str, ...], Key("names", "The machines that it is wired to. Without any, all are.")
    ] = ()
    health: Annotated[
        Command | None, Key("command", "Checks a unit, on its holder's machine and with its env.")
    ] = None
    cleanup: Annotated[
        Command | None, Key("command", "Resets a unit after every test, on its holder's machine.")
    ] = None

    def __post_init__(self) -> None:
        if self.units:
            object.__setattr__(self, "capacity", len(self.units))

    def unit_names(self) -> Iterator[str]:
        """In file order; `1`, `2` and so on for a plain capacity."""
        return iter(self.units) if self.units else map(str, range(1, self.capacity + 1))


@dataclass(frozen=True, slots=True)
class Settings:
    """Times are seconds."""

    lease: Annotated[
        float, Key("positive duration", "How long a test holds a resource with no word.")
    ] = 30
    grace: Annotated[float, Key("duration", "From TERM to KILL.")] = 5
    hook_timeout: Annotated[
        float, Key("positive duration", "The limit for cleanup, health and fence.")
    ] = 60
    probe_interval: Annotated[
        float, Key("positive duration", "The first pause before a new try to connect.")
    ] = 5
    lab_wait: Annotated[
        float, Key("duration", "How long a campaign waits for a lost machine or stuck lock.")
    ] = 60
    margin: Annotated[
        float, Key("share", "The share by which measured durations are over-estimated.")
    ] = 0
    keep: Annotated[
        float, Key("duration", "How long a finished campaign's logs and artifacts are kept.")
    ] = 30 * 86400
    boot_timeout: Annotated[
        float, Key("positive duration", "How long an expected restart may take.")
    ] = 300
    suspect_after: Annotated[
        int,
        Key(range(1001), "Failures in a row on one machine before it is cross-checked; 0 is off."),
    ] = 3
    failures_first: Annotated[
        bool, Key("boolean", "Likely failures go first, for at most 0.5% more time.")
    ] = True


@dataclass(frozen=True, slots=True)
class Notify:
    """Where new failures and quarantines are posted. It has one of the two."""

    url: Annotated[str | None, Key("web address", "The webhook's http or https address.")] = None
    url_env: Annotated[str | None, Key("variable", "The variable that holds it.")] = None


@dataclass(frozen=True, slots=True)
class Lab:
    """Machines and resources by name, in file order."""

    machines: Mapping[str, Machine]
    resources: Mapping[str, Resource] = field(default_factory=dict)
    settings: Settings = Settings()
    notify: Notify | None = None


def is_web_address(text: str) -> bool:
    """Whether it is http or https, with a host."""
    return re.fullmatch(r"https?://[^\s/?#]+([/?#]\S*)?", text, re.IGNORECASE) is not None


def argv(command: Command | None, shell: Sequence[str] = ("sh", "-c")) -> list[str] | None:
    """A string runs in the shell; a list runs as it is."""
    if not command:
        return None
    return [*shell, command] if isinstance(command, str) else list(command)


def unit_key(resource: str, unit: str) -> str:
    """What a unit is called among the lab's locks, and in operators' commands."""
    return f"{resource}/{unit}"


def find_unit(lab: Lab, key: str) -> tuple[Resource, str] | None:
    """The resource and the unit's own name, if the lab has such a unit."""
    name, _, unit = key.rpartition("/")
    if not (resource := lab.resources.get(name)) or key in lab.resources or key in lab.machines:
        return None
    numbered = re.fullmatch("[1-9][0-9]{0,17}", unit) and int(unit) <= resource.capacity
    return (resource, unit) if (unit in resource.units if resource.units else numbered) else None
