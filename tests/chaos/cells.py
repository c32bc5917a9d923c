"""The hosts of the chaos run, and their power."""

import signal
import uuid
from contextlib import suppress

from agent.journal import Journal
from tests.harness import processes
from tests.harness.clocks import python_with_wrong_clocks
from tests.harness.mounts import small_disk

_PYTHON = """\
#!/bin/sh
exec unshare --mount sh -c \\
    'mount --bind {boot_id} /proc/sys/kernel/random/boot_id && exec {python} "$@"' sh "$@"
"""
"""Gives the agent a boot identity of its own. Unlike in a PID namespace, its ids stay ours."""


class Cell:
    """A host. Its commands ask for `reboot`, `crash` or `cycle` by making a file of that name."""

    def __init__(self, stack, folder, host, serve, machines):
        self.folder, self.host, self.machines = folder, host, machines
        # The disk comes first: a server in a namespace does not see later mounts.
        self.disk = stack.enter_context(small_disk(folder / "disk", 4))
        self.server = stack.enter_context(serve(folder, namespace=host))
        self.agent_dir = self.disk.path / "agent"
        self.python = folder / "python-of-this-boot"
        self.off = False
        self.outages = 0
        self.struck = set()
        """Attempts that went down with it before their result was stored."""
        self._boot_id = folder / "boot_id"
        self._boot_id.write_text(str(uuid.uuid4()))
        python = python_with_wrong_clocks(folder)
        self.python.write_text(_PYTHON.format(boot_id=self._boot_id, python=python))
        self.python.chmod(0o755)

    def asked_at(self, request):
        """The date of that request, which this takes away, if there is one."""
        with suppress(FileNotFoundError):
            date = (self.folder / request).stat().st_mtime
            (self.folder / request).unlink()
            return date
        return None

    def begin_shutdown(self):
        """Every process gets TERM at one moment, as from an init's last sweep."""
        self._go_off()
        frozen = set()
        while moving := set(processes.processes_of(self.folder)) - frozen:
            for process in moving:
                process.kill(signal.SIGSTOP)
            frozen |= moving
        self._note_struck()
        for number in (signal.SIGTERM, signal.SIGCONT):
            for process in frozen:
                process.kill(number)

    def cut_power(self):
        self._go_off()
        processes.power_off(self.folder)
        self._note_struck()

    def boot(self):
        for request in ("reboot", "crash"):
            self.asked_at(request)
        self._boot_id.write_text(str(uuid.uuid4()))
        self.server.start()
        self.off = False

    def _go_off(self):
        self.off, self.outages = True, self.outages + 1
        self.server.stop()

    def _note_struck(self):
        with suppress(OSError):  # An agent that has not made its journal yet has no job.
            journal = Journal(str(self.agent_dir))
            entries = filter(None, map(journal.entry, journal.attempts()))
            unfinished = (entry for entry in entries if not entry.result(final=False))
            self.struck |= {entry.job().env["TCSCHED_ATTEMPT"] for entry in unfinished}
