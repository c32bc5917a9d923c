"""A Debian guest under QEMU. Its only way in or out is an SSH port on loopback."""

import os
import re
import socket
import subprocess
from pathlib import Path

from tests.harness.waiting import wait_for

PATIENCE = 600
"""For any one step. An emulated processor on a busy host is very slow."""

_NOTE = """\
#!/bin/sh
echo "$(cat /proc/sys/kernel/random/boot_id) $*" >> /root/notes
sync
"""


def _accelerator():
    # Without the processor's support, a /dev/kvm may open and still be unable to run a guest.
    supported = re.search(r"\b(vmx|svm)\b", Path("/proc/cpuinfo").read_text())
    return "kvm" if supported and os.access("/dev/kvm", os.R_OK | os.W_OK) else "tcg"


class Guest:
    """It runs on a copy of the disk that build-image.sh made, and keeps its files in `folder`."""

    def __init__(self, image, folder):
        self.image, self.folder = image, folder
        self.key, self.known_hosts = image / "key", folder / "known_hosts"
        self.monitor, self.disk = folder / "monitor", folder / "disk.img"
        self._console = folder / "console.log"
        self._qemu = None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        host_key = (image / "host-key.pub").read_text()
        self.known_hosts.write_text(f"[127.0.0.1]:{self.port} {host_key}")
        subprocess.run(["cp", "--sparse=always", image / "disk.img", self.disk], check=True)

    @property
    def is_on(self):
        return self._qemu is not None and self._qemu.poll() is None

    def power_on(self):
        """Returns once a login works."""
        options = {
            "-accel": _accelerator(),
            "-smp": "1",
            "-m": "768",
            "-display": "none",
            "-kernel": self.image / "kernel",
            "-initrd": self.image / "initrd",
            # With panic=1 the kernel restarts a second after a panic.
            "-append": "root=/dev/vda console=ttyS0 quiet panic=1",
            "-drive": f"file={self.disk.name},format=raw,if=virtio,cache=unsafe",
            "-nic": f"user,model=virtio,restrict=on,hostfwd=tcp:127.0.0.1:{self.port}-:22",
            "-device": "virtio-rng-pci",
            "-chardev": f"file,id=console,path={self._console.name},append=on",
            "-serial": "chardev:console",
            "-qmp": f"unix:{self.monitor.name},server=on,wait=off",
        }
        words = [word for option in options.items() for word in option]
        self._qemu = subprocess.Popen(
            ["qemu-system-x86_64", "-nodefaults", *words], cwd=self.folder, stdin=subprocess.DEVNULL
        )
        wait_for(lambda: not self.is_on or self.answers(), "the guest to boot", PATIENCE)
        assert self.is_on, "QEMU has ended"

    def answers(self):
        return self._ssh("true", connect_timeout=20).returncode == 0

    def pull_the_plug(self):
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()

    def run(self, command, stdin=""):
        """Its output. This uses OpenSSH, so that no evidence passes through tcsched."""
        done = self._ssh(command, stdin)
        assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
        return done.stdout.strip()

    def run_after_logout(self, command):
        """For a command that takes the guest down, and would take the login with it."""
        self.run(f"systemd-run --on-active=2 --timer-property=AccuracySec=1 {command}")

    def console(self):
        return self._console.read_text(errors="replace")

    def start_notes(self):
        """Gives the guest a command, `note WORDS`, whose lines outlast a crash."""
        self.run("cd /usr/local/bin && cat > note && chmod +x note && : > /root/notes", _NOTE)
        self.run("note")

    def notes(self):
        """Each note, after the number of its boot. That of `start_notes` is 0."""
        lines = [line.partition(" ") for line in self.run("cat /root/notes").splitlines()]
        boots = list(dict.fromkeys(boot for boot, _, _ in lines))
        return [(boots.index(boot), words) for boot, _, words in lines[1:]]

    def await_note(self, words):
        self.run(f"until grep -q ' {words}$' /root/notes; do sleep 1; done")

    def _ssh(self, command, stdin="", connect_timeout=PATIENCE):
        options = [
            "BatchMode=yes",
            f"ConnectTimeout={connect_timeout}",
            f"UserKnownHostsFile={self.known_hosts}",
        ]
        login = ["-F", "none", "-i", self.key, "-p", str(self.port), "root@127.0.0.1"]
        return subprocess.run(
            ["ssh", *(f"-o{option}" for option in options), *login, command],
            input=stdin,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
