"""A pseudo-terminal for a command that needs one, with nobody at its keyboard."""

from __future__ import annotations

import fcntl
import os
import select
import signal
import struct
import termios
from contextlib import suppress

_ROWS, _COLUMNS = 40, 120
_OUTPUT_MODES, _LOCAL_MODES = 1, 3
_END_OF_INPUT = b"\x04"


def open_terminal() -> tuple[int, int]:
    """The supervisor's end and the command's. Nothing is echoed, and a newline stays one byte."""
    ours, theirs = os.openpty()
    modes = termios.tcgetattr(theirs)
    modes[_OUTPUT_MODES] &= ~termios.OPOST
    modes[_LOCAL_MODES] &= ~termios.ECHO
    termios.tcsetattr(theirs, termios.TCSANOW, modes)
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", _ROWS, _COLUMNS, 0, 0))
    return ours, theirs


def take_control() -> None:
    """In the command's process: make standard input its controlling terminal."""
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    # The exit of a terminal's first process hangs up on the rest, which would lose their grace.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)


def end_input(ours: int, theirs: int) -> None:
    """Type Ctrl-D, unless the last one is still unread. Each ends only one read."""
    with suppress(OSError):
        if not select.select([theirs], [], [], 0)[0]:
            os.write(ours, _END_OF_INPUT)
