"""Finds what OpenSSH's configuration files say about one host.

paramiko's SSHConfig ignores Include, keeps trailing comments in values, and names no faulty line.
"""

import getpass
import glob
import os
import re
import shlex
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path

from dispatcher.ssh.address import Address, parse_port
from dispatcher.ssh.errors import SshError, reason
from dispatcher.ssh.patterns import matches

_SYSTEM_FILE = Path("/etc/ssh/ssh_config")
_MAX_INCLUDE_DEPTH = 16  # as in OpenSSH
_MATCH_EXEC_SECONDS = 10
_LINE = re.compile(r"(\w+)(?:\s*=\s*|\s+|$)(.*)")
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|\\.|\S)+""")

_REPEATABLE = {"identityfile", "certificatefile"}
_USED = _REPEATABLE | {
    "globalknownhostsfile",
    "hashknownhosts",
    "hostkeyalias",
    "hostname",
    "identitiesonly",
    "identityagent",
    "port",
    "proxyjump",
    "user",
    "userknownhostsfile",
}


class HostConfig:
    """The options for one address. As in OpenSSH, an option's first value wins."""

    def __init__(self, address: Address, file: str | None) -> None:
        self._alias = address.host
        self._options: dict[str, list[str]] = {}
        if address.user:
            self._options["user"] = [address.user]
        if address.port:
            self._options["port"] = [str(address.port)]
        self._final = self._wants_final = False
        self._read_all(file)
        if self._wants_final:
            self._final = True
            self._read_all(file)

    def words(self, keyword: str) -> list[str]:
        """An option's values, as they were written."""
        return self._options.get(keyword, [])

    def word(self, keyword: str, default: str = "") -> str:
        """An option's only value."""
        return next(iter(self.words(keyword)), default)

    def flag(self, keyword: str) -> bool:
        """Whether an option is switched on."""
        return self.word(keyword).lower() in ("yes", "true")

    @property
    def host(self) -> str:
        """The real name behind the alias."""
        return self.word("hostname", "%h").replace("%h", self._alias).replace("%%", "%")

    @property
    def port(self) -> int:
        """The server's port."""
        return int(self.word("port", "22"))

    @property
    def user(self) -> str:
        """The user to log in as."""
        return self.word("user") or _local_user()

    def expand(self, text: str) -> str:
        """Fill in OpenSSH's `%` tokens."""
        tokens = {
            "%": "%",
            "d": os.path.expanduser("~"),
            "h": self.host,
            "i": str(os.getuid()),
            "k": self.word("hostkeyalias", self._alias),
            "L": socket.gethostname().partition(".")[0],
            "l": socket.gethostname(),
            "n": self._alias,
            "p": str(self.port),
            "r": self.user,
            "u": _local_user(),
        }
        return re.sub("%(.)", lambda found: tokens.get(found[1], found[0]), text)

    def path(self, text: str) -> Path:
        """Fill in tokens, variables and `~`."""
        return Path(os.path.expanduser(os.path.expandvars(self.expand(text))))

    def _read_all(self, file: str | None) -> None:
        own = Path(os.path.expanduser("~/.ssh"))
        if file is not None:
            self._read(Path(os.path.expanduser(file)), own, 0)
            return
        for path in (own / "config", _SYSTEM_FILE):
            if os.path.exists(path):
                self._read(path, path.parent, 0)

    def _read(self, path: Path, base: Path, depth: int) -> None:
        applies = True
        for where, keyword, rest in _lines(path):
            if keyword == "host":
                applies = matches(self.host if self._final else self._alias, _split(rest, where))
            elif keyword == "match":
                applies = self._match(_split(rest, where), where)
            elif applies and keyword == "include":
                if depth == _MAX_INCLUDE_DEPTH:
                    raise SshError(f"{where}: Include goes round in a circle; remove the line")
                for included in _included(_split(rest, where), base):
                    self._read(included, base, depth + 1)
            elif applies:
                self._set_option(keyword, rest, where)

    def _set_option(self, keyword: str, rest: str, where: str) -> None:
        if keyword.startswith("proxy") and self._options.keys() & {"proxycommand", "proxyjump"}:
            return
        if keyword == "proxycommand":
            self._options[keyword] = [rest]
        elif keyword in _REPEATABLE:
            self._options.setdefault(keyword, []).append(_split(rest, where)[0])
        elif keyword in _USED and keyword not in self._options:
            self._options[keyword] = _split(rest, where)
            if keyword == "port":
                parse_port(self.word(keyword), where)

    def _match(self, words: list[str], where: str) -> bool:
        fits = True
        rest = iter(words)
        for word in rest:
            criterion, _, argument = word.removeprefix("!").partition("=")
            criterion = criterion.lower()
            self._wants_final |= criterion == "final"
            if criterion not in ("all", "canonical", "final"):
                argument = argument or next(rest, "")
                if not argument:
                    raise SshError(f'{where}: "Match {criterion}" has no value; give it one')
            negated = word.startswith("!")
            fits = fits and self._criterion_holds(criterion, argument, where) != negated
        return fits

    def _criterion_holds(self, criterion: str, argument: str, where: str) -> bool:
        match criterion:
            case "all":
                return True
            case "canonical" | "final":
                return self._final
            case "host":
                return matches(self.host.lower(), argument.lower().split(","))
            case "originalhost":
                return matches(self._alias.lower(), argument.lower().split(","))
            case "user":
                return matches(self.user, argument.split(","))
            case "localuser":
                return matches(_local_user(), argument.split(","))
            case "exec":
                return _succeeds(self.expand(argument), where)
        return False


def _lines(path: Path) -> Iterator[tuple[str, str, str]]:
    """Give each line's place, its keyword in lower case, and the rest."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise SshError(
            f"cannot read the SSH configuration {path}: {reason(error)}; "
            "mend the file, or set ssh.config in the lab file"
        ) from None
    if "\0" in text:
        raise SshError(f"the SSH configuration {path} is not plain text; save it as UTF-8")
    for number, line in enumerate(text.split("\n"), 1):
        if found := _LINE.fullmatch(line.strip()):
            yield f"{path}:{number}", found[1].lower(), found[2]


def _split(text: str, where: str) -> list[str]:
    words = []
    for raw in _WORD.findall(text):
        if raw.startswith("#"):
            break
        try:
            # A backslash before anything else is itself, as in `User DOMAIN\robot`.
            words.append("".join(shlex.split(re.sub(r"""\\(?![\\"' ])""", r"\\\\", raw))))
        except ValueError:
            raise SshError(f"{where}: a quote is not closed; close it") from None
    if not words:
        raise SshError(f"{where}: the option has no value; give it one")
    return words


def _included(patterns: list[str], base: Path) -> Iterator[Path]:
    for pattern in patterns:
        for name in sorted(glob.glob(os.path.expanduser(pattern), root_dir=base)):
            if (base / name).is_file():
                yield base / name


def _succeeds(command: str, where: str) -> bool:
    quiet = subprocess.DEVNULL
    try:
        status = subprocess.call(
            command,
            shell=True,
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
            timeout=_MATCH_EXEC_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise SshError(
            f'{where}: "Match exec" did not end in {_MATCH_EXEC_SECONDS} s; mend its command'
        ) from None
    return status == 0


def _local_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run under an id that has no name
        return str(os.getuid())
