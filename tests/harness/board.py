"""A stand-in target that restarts: an OpenSSH server in PID and mount namespaces. Needs root.

    with board(folder) as dut:
        rig.lab({"dut": dut.machine(recover=dut.argv("cycle"))})
        rig.campaign(deploy={"command": dut.shell("wipe", "reboot"), "reboots": 1})
        dut.do("die")

A control is a word, which `do` sends from Python, and `argv` or `shell` from any process on or off
the board. Sending returns at once, and the words are carried out in order.

| word     | the board                                                                |
| reset    | loses every process at one stroke, and boots                             |
| reboot   | shuts down in order, with TERM and then KILL, and boots                  |
| die      | as `reset`, but stays dead                                               |
| poweroff | as `reboot`, but stays dead                                              |
| freeze   | stops every process, so that connections stay open and fall silent       |
| cut      | loses its SSH server and connections, and all else runs on               |
| cycle    | has its power cycled: it boots, whether it was up, dead or frozen        |
| wipe     | has no agent, journal or default working folder, from its next boot on   |
| new-key  | has a new host key from its next boot on                                 |

It sees this host's files. Its own `reboot` and `poweroff` come first in its PATH, and it has an
empty /run, so that nothing on it can reach this host's init.
"""

import os
import shlex
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.harness.sshd import OpenSsh, program
from tests.harness.waiting import wait_for

NEEDS = ("root", "openssh-server", "util-linux", "mount", "procps")
"""For `pytest.mark.needs`."""

_INIT = Path(__file__).with_name("board_init.sh")
_SHUTDOWN_DELAY = 0.2
"""A real `reboot` returns before the first process is signalled."""


class Board(OpenSsh):
    """`boot_time` is how long it stays down in a restart. `heard` has the words carried out.

    `programs` is the first folder in its PATH.
    """

    def __init__(self, folder, boot_time=0.2, **settings):
        self.programs = Path(folder).absolute() / "bin"
        options = [*settings.pop("options", ()), f'SetEnv "PATH={self.programs}:/usr/bin:/bin"']
        super().__init__(folder, options=options, **settings)
        self.agent_dir = self.folder / "agent"
        self.boot_time = boot_time
        self.boots = 0
        self.heard = []
        self._at_boot = set()
        self._init = None
        self._controls = self.folder / "controls"
        self._leaving = threading.Event()
        self._obeying = threading.Thread(target=self._obey, daemon=True)
        # Bound and not listening, it keeps the port from others while the board is down.
        self._port_keeper = socket.socket()
        self._port_keeper.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.programs.mkdir()
        for word in ("reboot", "poweroff"):
            (self.programs / word).write_text(f"#!/bin/sh\n{self.shell(word)}\n")
            (self.programs / word).chmod(0o755)

    def shell(self, *words):
        """A command for sh that sends the words."""
        return f"echo {' '.join(words)} > {shlex.quote(str(self._controls))}"

    def argv(self, *words):
        return ["sh", "-c", self.shell(*words)]

    def do(self, *words):
        """Send the words, and wait until they have been carried out."""
        expected = len(self.heard) + len(words)
        self._controls.write_text(f"{' '.join(words)}\n")
        wait_for(lambda: len(self.heard) >= expected, words)

    def until_it_has_heard(self, word, times=1):
        wait_for(lambda: self.heard.count(word) >= times, f"the board to {word}")

    def start(self):
        os.mkfifo(self._controls)
        # Open for writing too, so that no sender blocks and no read finds an end.
        self._words = os.fdopen(os.open(self._controls, os.O_RDWR))
        super().start()
        self._obeying.start()

    def stop(self):
        self._leaving.set()
        if self._obeying.is_alive():
            self._controls.write_text("\n")
            self._obeying.join()
            self._words.close()
        self._cut_power()
        self._port_keeper.close()

    def _obey(self):
        while not self._leaving.is_set():
            for word in self._words.readline().split():
                self._carry_out(word)
                self.heard.append(word)

    def _carry_out(self, word):
        if word in ("wipe", "new-key"):
            self._at_boot.add(word)
            return
        assert word in ("reset", "reboot", "die", "poweroff", "freeze", "cut", "cycle"), word
        if self._process is None and word != "cycle":
            return
        if word == "freeze":
            self._tell_init("freeze")
            return
        if word == "cut":
            for pid in _servers_under(self._init):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            return
        if word in ("reboot", "poweroff"):
            time.sleep(_SHUTDOWN_DELAY)
            self._tell_init("halt")
            self._process.wait()
        self._cut_power()
        if word not in ("die", "poweroff") and not self._leaving.wait(self.boot_time):
            self._boot_again()

    def _boot_again(self):
        if "wipe" in self._at_boot:
            shutil.rmtree(self.agent_dir, ignore_errors=True)
        if "new-key" in self._at_boot:
            self._make_host_keys()
        self._at_boot.clear()
        super().start()

    def _tell_init(self, word):
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{word}\n".encode())

    def _cut_power(self):
        """The kernel kills a PID namespace with its first process, and `unshare` waits for that."""
        if self._process is not None:
            if self._process.poll() is None:
                with suppress(ProcessLookupError):
                    os.kill(self._init, signal.SIGKILL)
            self._process.stdin.close()
            self._process.wait()
            self._process = None

    def _free_port(self):
        self._port_keeper.bind((self.host, 0))
        return self._port_keeper.getsockname()[1]

    def _listen(self):
        pid_file = self.folder / "server.pid"
        pid_file.unlink(missing_ok=True)
        unshare = [program("unshare"), "--pid", "--fork", "--mount-proc", "--kill-child"]
        sshd = [
            *("env", "-i", "LD_PRELOAD=libnss_wrapper.so"),
            f"NSS_WRAPPER_PASSWD={self.folder / 'passwd'}",
            f"NSS_WRAPPER_GROUP={self.folder / 'group'}",
            *self._command(pid_file),
        ]
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [*unshare, "sh", _INIT, *sshd],
                bufsize=0,
                cwd="/",
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        pid = self._process.pid
        wait_for(lambda: pid_file.exists() or self._process.poll() is not None, "the board to boot")
        assert self._process.poll() is None, self.log.read_text()
        self._init = int(subprocess.check_output([program("pgrep"), "-P", str(pid)]))
        self.boots += 1
        return True


def _servers_under(parent):
    """The ids of the sshd processes that descend from a process, parents first."""
    found = subprocess.run([program("pgrep"), "-P", str(parent), "^sshd"], capture_output=True)
    return [pid for each in map(int, found.stdout.split()) for pid in (each, *_servers_under(each))]


@contextmanager
def board(folder, **settings):
    """A context manager for a board that is up; see Board and sshd.Server for the settings."""
    made = Board(folder, **settings)
    try:
        made.start()
        yield made
    finally:
        made.stop()
