"""Reads `[user@]host[:port]`."""

import re
from dataclasses import dataclass

from dispatcher.ssh.errors import SshError

# User and host may end up in a ProxyCommand, so neither can hold what a shell or ssh would act on.
_ADDRESS = re.compile(
    r"""(?:ssh://)?
        (?:(?P<user>\w[\w.@+\\-]*)(?<!\\)@)?
        (?: \[(?P<bracketed>[\w:][\w.:%-]*)\](?::(?P<bracketed_port>\w+))?
          | (?P<name>\w[\w.+-]*)(?::(?P<port>\w+))?
          | (?P<ipv6>[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*(?:%[\w.-]+)?) )""",
    re.VERBOSE,
)
_PORTS = range(1, 65536)


@dataclass(frozen=True, slots=True)
class Address:
    """A user or port that is None comes from the SSH configuration."""

    user: str | None
    host: str
    port: int | None


def parse_address(text: str) -> Address:
    """An IPv6 address needs brackets only before a port."""
    found = _ADDRESS.fullmatch(text.strip())
    if not found:
        shown = re.sub(r":[^/].*@", ":...@", text, flags=re.DOTALL)  # it may be user:password@host
        raise SshError(f'"{shown}" is not an SSH address; write it as [user@]host[:port]')
    port = found["port"] or found["bracketed_port"]
    return Address(
        found["user"],
        found["name"] or found["bracketed"] or found["ipv6"],
        parse_port(port, text) if port else None,
    )


def parse_port(text: str, where: str) -> int:
    """`where` starts the message of the error."""
    if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) not in _PORTS:
        raise SshError(f'{where}: "{text}" is not a port; give a number from 1 to {_PORTS[-1]}')
    return int(text)
