"""Works out the hosts on the way to a machine, and how to log in to each."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from dispatcher.model.lab import SshTarget
from dispatcher.ssh.address import parse_address
from dispatcher.ssh.config import HostConfig
from dispatcher.ssh.errors import HostKeyError, SshError

_SSH_PORT = 22
_MAX_JUMP_DEPTH = 8  # more than any lab has, so it is a loop
_DEFAULT_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")
_USER_KNOWN_HOSTS = ["~/.ssh/known_hosts", "~/.ssh/known_hosts2"]
_GLOBAL_KNOWN_HOSTS = ["/etc/ssh/ssh_known_hosts", "/etc/ssh/ssh_known_hosts2"]


@dataclass(frozen=True, slots=True)
class Credentials:
    """What may be offered to a host. It holds the names of secrets, never their values."""

    named_keys: tuple[Path, ...]
    default_keys: tuple[Path, ...]
    certificates: tuple[Path, ...]
    agent: Path | None
    identities_only: bool
    password_env: str | None
    passphrase_env: str | None


@dataclass(frozen=True, slots=True)
class Hop:
    """One login: to a jump host, or to the machine's own host."""

    user: str
    host: str
    port: int
    key_name: str
    """The host's name in known_hosts."""
    known_hosts: tuple[Path, ...]
    hash_known_hosts: bool
    credentials: Credentials
    proxy_command: str | None
    is_jump: bool = False

    def file_for_new_keys(self) -> Path:
        """The first known_hosts file. Raises HostKeyError if it would keep nothing."""
        if self.known_hosts[0] == Path(os.devnull):
            raise HostKeyError(
                f"the known_hosts file of {self} is {os.devnull}, but its key is always checked; "
                "set ssh.known_hosts in the lab file"
            )
        return self.known_hosts[0]

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'jump host ' if self.is_jump else ''}{host}:{self.port}"


def hops_to(target: SshTarget, depth: int = 0) -> list[Hop]:
    """The jump hosts in order, then the target, which is itself `depth` jumps from a machine."""
    if depth > _MAX_JUMP_DEPTH:
        raise SshError(
            f"the jump hosts before {target.address} go round in a circle; "
            'give the first of them "ProxyJump none" in the SSH configuration'
        )
    config = HostConfig(parse_address(target.address), target.config)
    hop = _hop(target, config)
    if target.jump:
        hop = replace(hop, proxy_command=None)
    jump = target.jump or config.expand(config.word("proxyjump", "none"))
    if jump.lower() == "none":
        return [hop]
    earlier, _, last = jump.rpartition(",")
    # The machine's password is never sent to a jump host.
    before = hops_to(replace(target, address=last, jump=earlier, password_env=None), depth + 1)
    return [*(replace(jumped, is_jump=True) for jumped in before), hop]


def _hop(target: SshTarget, config: HostConfig) -> Hop:
    name = config.host if config.port == _SSH_PORT else f"[{config.host}]:{config.port}"
    proxy = config.word("proxycommand", "none")
    return Hop(
        user=config.user,
        host=config.host,
        port=config.port,
        key_name=config.word("hostkeyalias", name).lower(),
        known_hosts=_known_hosts(target, config),
        hash_known_hosts=config.flag("hashknownhosts"),
        credentials=_credentials(target, config),
        proxy_command=None if proxy.lower() == "none" else config.expand(proxy),
    )


def _known_hosts(target: SshTarget, config: HostConfig) -> tuple[Path, ...]:
    if target.known_hosts:
        return (Path(os.path.expanduser(target.known_hosts)),)
    own = config.words("userknownhostsfile") or _USER_KNOWN_HOSTS
    shared = config.words("globalknownhostsfile") or _GLOBAL_KNOWN_HOSTS
    return tuple(config.path(os.devnull if name == "none" else name) for name in own + shared)


def _credentials(target: SshTarget, config: HostConfig) -> Credentials:
    named = [config.path(name) for name in config.words("identityfile") if name != "none"]
    if target.identity_file:
        named.insert(0, Path(os.path.expanduser(target.identity_file)))
    defaults = () if named or config.words("identityfile") else _DEFAULT_KEYS
    return Credentials(
        named_keys=tuple(dict.fromkeys(named)),
        default_keys=tuple(map(config.path, defaults)),
        certificates=tuple(map(config.path, config.words("certificatefile"))),
        agent=_agent(config),
        identities_only=config.flag("identitiesonly"),
        password_env=target.password_env,
        passphrase_env=target.passphrase_env,
    )


def _agent(config: HostConfig) -> Path | None:
    named = config.word("identityagent", "SSH_AUTH_SOCK")
    if named == "SSH_AUTH_SOCK":
        return Path(os.environ[named]) if os.environ.get(named) else None
    return None if named == "none" else config.path(named)
