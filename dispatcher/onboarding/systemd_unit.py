"""Writes the agent's systemd unit."""

import re
import zlib
from dataclasses import dataclass
from pathlib import PurePosixPath

_TEMPLATE = """\
# Made by `tcsched agent install`, which overwrites it. Add your own with `systemctl edit`.
[Unit]
Description=tcsched agent
{system_unit}StartLimitIntervalSec=0

[Service]
Type=exec
# Workers replace this file with newer ones, and end the daemon so that it starts afresh.
ExecStart={start}
Restart=always
RestartSec=1
# Tests find the same programs as they do over SSH.
Environment={path}
# Each test's supervisor outlives the daemon: it is what stops the test and runs the cleanup.
KillMode=process
OOMPolicy=continue
# At a shutdown, and only then, this ends the tests and waits for their cleanups.
ExecStop={stop}
TimeoutStopSec=10min
{system_service}
[Install]
WantedBy={target}
"""
_SYSTEM_UNIT = """\
After=network.target nss-lookup.target remote-fs.target
RequiresMountsFor={folder}
"""
# In a user's unit, each of these would either be refused or take sudo away from the tests.
_SYSTEM_SERVICE = """\
User=root
# Tests inherit every limit, and they flash, mount, load modules, use devices and run in real
# time. So only what no test of hardware needs is taken away.
NoNewPrivileges=yes
CapabilityBoundingSet=~CAP_AUDIT_CONTROL CAP_LINUX_IMMUTABLE CAP_MAC_ADMIN CAP_MAC_OVERRIDE
SystemCallFilter=~@cpu-emulation @obsolete @swap
SystemCallErrorNumber=EPERM
"""


@dataclass(frozen=True, slots=True)
class SystemdUnit:
    """The agent of one folder on one host. The defaults are root's on most Linux systems."""

    system: bool = True
    python: str = "/usr/bin/python3"
    home: str = "/root"
    folder: str = "/root/.tcsched"
    zipapp: str = "/root/.tcsched/agent.pyz"
    path: str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

    @property
    def name(self) -> str:
        """Each folder has its own daemon, so it has its own unit."""
        if PurePosixPath(self.folder) == PurePosixPath(self.home, ".tcsched"):
            return "tcsched-agent.service"
        return f"tcsched-agent-{zlib.crc32(self.folder.encode()):08x}.service"

    @property
    def text(self) -> str:
        """The file's content."""
        return _TEMPLATE.format(
            start=self._command("serve"),
            stop=self._command("on-shutdown" if self.system else "on-shutdown --user"),
            path=_quoted(f"PATH={self.path}"),
            system_unit=_SYSTEM_UNIT.format(folder=_quoted(self.folder)) if self.system else "",
            system_service=_SYSTEM_SERVICE if self.system else "",
            target="multi-user.target" if self.system else "default.target",
        )

    def _command(self, subcommand: str) -> str:
        arguments = ("-IS", self.zipapp, "--dir", self.folder)
        # systemd puts variables into the arguments, but not into the program's path.
        words = [self.python, *(argument.replace("$", "$$") for argument in arguments)]
        return " ".join([*map(_quoted, words), subcommand])


def _quoted(word: str) -> str:
    word = word.replace("%", "%%")
    if re.fullmatch(r"[\w/.:=+%$-]+", word):
        return word
    word = word.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + re.sub(r"[\x00-\x1f\x7f]", lambda found: f"\\x{ord(found[0]):02x}", word) + '"'
