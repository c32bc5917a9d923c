"""Runs one command, and carries its streams over an SSH channel."""

import os
import selectors
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from io import FileIO

import paramiko

_READ_BYTES = 1 << 20  # no pipe holds more, so one read empties it
_SIGNALLED = 128  # a shell's status for a signal is this plus its number
_BROKEN = (OSError, EOFError, paramiko.SSHException)


def start_command(command: bytes, channel: paramiko.Channel) -> None:
    """Return at once. As under sshd, the command goes on if the client disconnects."""
    process = subprocess.Popen(
        [b"/bin/sh", b"-c", command],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    exited, running = os.pipe()
    _spawn(_relay_input, channel, process.stdin)
    _spawn(_relay_output, channel, process, exited)
    _spawn(_reap, process, running)


def _spawn(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _reap(process: subprocess.Popen[bytes], running: int) -> None:
    process.wait()
    os.close(running)


def _relay_input(channel: paramiko.Channel, stdin: FileIO) -> None:
    with stdin, suppress(*_BROKEN):
        while data := channel.recv(_READ_BYTES):
            # What the command no longer reads is dropped, so that the client is never stalled.
            with suppress(BrokenPipeError):
                rest = memoryview(data)
                while rest:
                    rest = rest[stdin.write(rest) :]


def _relay_output(channel: paramiko.Channel, process: subprocess.Popen[bytes], exited: int) -> None:
    assert process.stdout
    assert process.stderr
    # poll needs no descriptor of its own, unlike epoll, and takes those above 1,023, unlike select.
    with process.stdout, process.stderr, open(exited, "rb") as end, suppress(*_BROKEN):
        selector = selectors.PollSelector()
        selector.register(process.stdout, selectors.EVENT_READ, channel.sendall)
        selector.register(process.stderr, selectors.EVENT_READ, channel.sendall_stderr)
        selector.register(end, selectors.EVENT_READ)
        while end in selector.get_map():
            _relay_ready(selector, None)
        # The pipes may never close, as a daemon that the command started can hold them open.
        _relay_ready(selector, 0)
        status = process.wait()
        channel.send_exit_status(status if status >= 0 else _SIGNALLED - status)
        # The client closes. A close from here could overtake the answer to its exec request.
        channel.shutdown_write()
        # Closing the pipes would kill such a daemon at its next write.
        for key in list(selector.get_map().values()):
            selector.modify(key.fileobj, selectors.EVENT_READ, None)
        while selector.get_map():
            _relay_ready(selector, None)


def _relay_ready(selector: selectors.BaseSelector, timeout: float | None) -> None:
    """Read each pipe that is ready, and give the bytes to its sender if it has one."""
    for key, _ in selector.select(timeout):
        data = os.read(key.fd, _READ_BYTES)
        if not data:
            selector.unregister(key.fileobj)
        elif key.data is not None:
            key.data(data)
