"""Keeps a child process running, and makes sure that it ends when this process does."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

# The subshell reads a pipe that only this process can write to. So when this process ends, even by
# kill -9, it reads end of file and ends the child's process group, which is the child's own.
_TIED = """
exec 3<&0
(read -r _ <&3; [ -z "$0" ] || rm -rf -- "$0"; kill -KILL 0) &
exec "$@" </dev/null 3<&-
"""
_STEADY_SECONDS = 5
_LONGEST_PAUSE = 5


class ChildProcess:
    """A thread that starts the command, and starts it again whenever it ends.

    The `scratch` folder is removed if this process is killed.
    """

    def __init__(
        self,
        command: Sequence[str],
        env: Mapping[str, str],
        log: Path,
        fds: Sequence[int] = (),
        scratch: str = "",
    ) -> None:
        self._command = ["sh", "-c", _TIED, scratch, *command]
        self._env = env
        self._log = log
        self._fds = fds
        self._guard = threading.Lock()
        self._closed = threading.Event()
        self._process = self._spawn()
        self._thread = threading.Thread(target=self._keep, name="keeper", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """End the child at once. No process of an embedded lab has anything to save."""
        with self._guard:
            self._closed.set()
            if self._process.returncode is None:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)
        self._thread.join()

    def _spawn(self) -> subprocess.Popen[bytes]:
        try:
            log = os.open(self._log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        except OSError:  # A full disk must not keep the child from running.
            log = os.open(os.devnull, os.O_WRONLY)
        try:
            return subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self._env,
                pass_fds=self._fds,
                start_new_session=True,  # Ctrl-C is the coordinator's to handle.
            )
        finally:
            os.close(log)

    def _keep(self) -> None:
        pause = 0.05
        while True:
            started = time.monotonic()
            self._process.wait()
            with suppress(ProcessLookupError, PermissionError):  # Its subshell must remove nothing.
                os.killpg(self._process.pid, signal.SIGKILL)
            assert self._process.stdin is not None
            self._process.stdin.close()
            steady = time.monotonic() - started > _STEADY_SECONDS
            pause = 0.05 if steady else min(2 * pause, _LONGEST_PAUSE)
            self._closed.wait(pause)
            with self._guard, suppress(OSError):
                if self._closed.is_set():
                    return
                self._process = self._spawn()
