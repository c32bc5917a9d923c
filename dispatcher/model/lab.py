"""A lab: its machines, its resources and its settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Command = str | tuple[str, ...]
"""A string runs in sh; a tuple runs as it is."""

DEFAULT_NETWORK = "default"


@dataclass(frozen=True, slots=True)
class SshTarget:
    """How to log in to a host. Paths and variables are those of the worker that connects."""

    address: str
    """`[user@]host[:port]`, where host may be an alias in the SSH configuration."""
    identity_file: str | None = None
    known_hosts: str | None = None
    config: str | None = None
    jump: str | None = None
    """Addresses separated by commas, as in OpenSSH's ProxyJump."""
    password_env: str | None = None
    passphrase_env: str | None = None


@dataclass(frozen=True, slots=True)
class Machine:
    """A place where one test runs at a time."""

    name: str
    ssh: SshTarget | None = None
    """None for a simulated machine."""
    tags: tuple[str, ...] = ()
    cleanup: Command | None = None
    """Runs on the machine after every test, before its locks are freed."""
    health: Command | None = None
    """Runs on the machine before each campaign, after a failed test, and in quarantine."""
    fence: Command | None = None
    """Runs on the coordinator's host, to power off a machine that no longer answers."""
    workdir: str | None = None
    """Where commands run and uploads land. None means `work/<machine>` under `agent_dir`."""
    agent_dir: str = ".tcsched"
    """The agent's own folder on the target; a relative one lies in the login's home."""
    python: str = "python3"
    network: str = DEFAULT_NETWORK
    """Only workers that serve this network reach the machine."""


@dataclass(frozen=True, slots=True)
class Resource:
    """An instrument or licence that machines share."""

    name: str
    capacity: int = 1
    on_lost: Literal["lease", "hold"] = "lease"
    """Whether the end of a lease frees it, or only the agent, a fence or an operator."""


@dataclass(frozen=True, slots=True)
class Settings:
    """Times are seconds."""

    lease: float = 30
    """How long a test that holds a resource runs on without word from a worker."""
    grace: float = 5
    """From TERM to KILL."""
    hook_timeout: float = 60
    """The limit for each of `cleanup`, `health` and `fence`."""
    probe_interval: float = 5
    """The first pause before a machine that is down or quarantined is tried again."""
    lab_wait: float = 60
    """How long a campaign with nothing else to do waits for a lost machine or a stuck lock."""
    margin: float = 0
    """The share by which a measured duration is over-estimated for planning."""
    keep: float = 30 * 86400
    """How long a finished campaign's logs, artifacts and build are kept."""


@dataclass(frozen=True, slots=True)
class Lab:
    """Machines and resources by name, in file order."""

    machines: Mapping[str, Machine]
    resources: Mapping[str, Resource] = field(default_factory=dict)
    settings: Settings = Settings()
