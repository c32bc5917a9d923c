"""One command's first process, and the pipe or terminal that carries its output."""

from __future__ import annotations

import errno
import os
import subprocess
from typing import Callable

from agent import terminal
from agent.clock import now

_CANNOT_RUN = 127
_OUT_OF_MEANS = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE)
_LAST_READS = 32
"""Enough for all that a pipe or a terminal can hold. A survivor might write for ever."""


class Process:
    """It leads a session of its own. Without a `pid` it never ran, and has its `code` at once."""

    def __init__(self, sink: Callable[[bytes], None]) -> None:
        self._sink = sink
        self._terminal: int | None = None
        self.pid: int | None = None
        self.output: int | None = None
        self.started = now()
        self.code: int | None = None
        """The exit code, or minus the signal's number."""
        self.catches_term = False
        """Whether it, or a process below it, was seen to have a handler for TERM."""

    def spawn(self, command: list[str], cwd: str, env: dict[str, str], tty: bool) -> str:
        """Start the command, or say why it cannot run. Raises if the machine is to blame."""
        ours, theirs = terminal.open_terminal() if tty else os.pipe()
        try:
            child = subprocess.Popen(
                [word.encode() for word in command],
                cwd=cwd,
                env={**os.environb, **{key.encode(): text.encode() for key, text in env.items()}},
                stdin=theirs if tty else subprocess.DEVNULL,
                stdout=theirs,
                stderr=theirs,
                start_new_session=True,
                preexec_fn=terminal.take_control if tty else None,
            )
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            os.close(ours)
            os.close(theirs)
            if getattr(error, "errno", None) in _OUT_OF_MEANS:
                raise
            self.code = _CANNOT_RUN
            cause = getattr(error, "strerror", error) if os.path.isdir(cwd) else "no such folder"
            return f"cannot run {command[0]} in {cwd}: {cause}"
        child.returncode = 0  # The event loop reaps it, so Popen must never wait for its pid.
        os.set_blocking(ours, False)
        self.pid, self.output = child.pid, ours
        if tty:
            self._terminal = theirs
            self.end_input()
        else:
            os.close(theirs)
        return ""

    def end_input(self) -> None:
        """Let a read from its terminal, if it has one, return with nothing."""
        if self.output is not None and self._terminal is not None:
            terminal.end_input(self.output, self._terminal)

    def read(self) -> bool:
        """Pass on some output, and say whether there was any."""
        if self.output is None:
            return False
        try:
            data = os.read(self.output, 65536)
        except BlockingIOError:
            return False
        except OSError:  # A terminal that was hung up.
            data = b""
        if data:
            self._sink(data)
        else:
            os.close(self.output)
            self.output = None
        return bool(data)

    def close(self) -> None:
        """Pass on the last output."""
        for _ in range(_LAST_READS):
            if not self.read():
                break
        for descriptor in (self.output, self._terminal):
            if descriptor is not None:
                os.close(descriptor)
        self.output = self._terminal = None
