"""Real OpenSSH and Dropbear servers, with throwaway keys and an account of their own.

nss_wrapper gives each server a private user database, in which `robot` has the id of whoever runs
the tests and a home under the server's folder. So no real ~/.ssh or login profile is ever read.
"""

import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from dispatcher.model.lab import SshTarget
from tests.harness.waiting import wait_for

USER = "robot"
_NOBODY = 65534
_GENERATORS = {
    "ed25519": ed25519.Ed25519PrivateKey.generate,
    "ecdsa": lambda: ec.generate_private_key(ec.SECP256R1()),
    "rsa": lambda: rsa.generate_private_key(65537, 2048),
}


def program(name):
    """The path of a system program, which may be outside a plain user's PATH."""
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    assert path, f"the tests need {name}; install it"
    return path


def make_key(path, kind="ed25519"):
    """Write a key pair as ssh-keygen does, and return the public line."""
    key = _GENERATORS[kind]()
    path.touch(mode=0o600)
    path.write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.OpenSSH,
            serialization.NoEncryption(),
        )
    )
    public = key.public_key().public_bytes(
        serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
    )
    Path(f"{path}.pub").write_bytes(public + b"\n")
    return public.decode()


class Server:
    """A server, and all that a client needs to log in to it.

    `namespace` is a host from tests.harness.namespaces, whose address it then listens on.
    `banner` is printed on stdout by the login shell, before every command.
    `password` lets `robot` in with that password too.
    `path` is a folder that goes first in the PATH of commands.
    `options` are more sshd_config lines, or more arguments for Dropbear.
    `like` is a server whose client key and known_hosts this one shares, as behind a jump host.
    """

    def __init__(
        self,
        folder,
        *,
        namespace=None,
        address="127.0.0.1",
        banner=None,
        password=None,
        path=None,
        host_keys=("ed25519",),
        options=(),
        like=None,
    ):
        self.folder = Path(folder).absolute()
        self.home = self.folder / "home"
        self.log = self.folder / "server.log"
        self.host = namespace.address if namespace and address == "127.0.0.1" else address
        self.port = None
        self.identity_file = like.identity_file if like else self.folder / "client_key"
        self.known_hosts = like.known_hosts if like else self.folder / "known_hosts"
        self.config = self.folder / "ssh_config"
        self.host_keys = {kind: self.folder / f"host_{kind}" for kind in host_keys}
        self._namespace = namespace
        self._password = password
        self._options = options
        self._process = None
        (self.home / ".ssh").mkdir(mode=0o700, parents=True)
        self.home.chmod(0o700)
        self.config.write_text("IdentityAgent none\n")
        if not like:
            make_key(self.identity_file)
        self.authorize(Path(f"{self.identity_file}.pub").read_text())
        self._make_account(banner, path)
        self._make_host_keys()

    @property
    def address(self):
        return f"{USER}@{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    @property
    def key_name(self):
        """The server's name in known_hosts."""
        return f"[{self.host}]:{self.port}"

    @property
    def target(self):
        return SshTarget(**self._ssh())

    def machine(self, **keys):
        """A machine of a lab file. What is given as `ssh` is added to that mapping."""
        return {
            "agent_dir": str(self.folder / "agent"),
            "python": sys.executable,
            **keys,
            "ssh": {**self._ssh(), **keys.get("ssh", {})},
        }

    def public_key(self, kind="ed25519"):
        return Path(f"{self.host_keys[kind]}.pub").read_text().strip()

    def authorize(self, public_key):
        keys = self.home / ".ssh" / "authorized_keys"
        keys.touch(mode=0o600)
        keys.write_text(f"{keys.read_text()}{public_key.strip()}\n")

    def start(self):
        """Listen: the first time on a free port, then on the same one with the same keys."""
        if self.port is not None:
            assert self._listen(), self.log.read_text()
            return
        for _ in range(5):  # another process may take the port first
            self.port = self._free_port()
            if self._listen():
                break
        else:
            raise AssertionError(self.log.read_text())
        with self.known_hosts.open("a") as file:
            file.writelines(f"{self.key_name} {self.public_key(kind)}\n" for kind in self.host_keys)

    def stop(self):
        """End the listener and every connection. What the sessions started lives on."""
        if self._process is not None:
            self._process.send_signal(signal.SIGSTOP)  # so that it takes no new connection
            self.drop_connections()
            self._process.kill()
            self._process.wait()
            self._process = None

    def sessions(self):
        """The ids of the server's own processes, but for the listener."""
        children = defaultdict(list)
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                head, _, tail = stat.read_text().rpartition(") ")
                pid, _, name = head.partition(" (")
                state, parent = tail.split()[:2]
                if name.startswith(self.name) and state != "Z":
                    children[int(parent)].append(int(pid))
        found = list(children[self._process.pid])
        for pid in found:
            found.extend(children[pid])
        return found

    def drop_connections(self):
        for pid in self.sessions():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def change_host_key(self):
        """Restart with new host keys, of which known_hosts knows nothing."""
        self.stop()
        self._make_host_keys()
        self.start()

    def _ssh(self):
        return {
            "address": self.address,
            "identity_file": str(self.identity_file),
            "known_hosts": str(self.known_hosts),
            "config": str(self.config),
        }

    def _make_account(self, banner, path):
        # bash reads .bashrc when an SSH server starts it, even to run one command.
        profile = [f"printf '%s\\n' {shlex.quote(banner)}"] if banner else []
        profile += [f"PATH={shlex.quote(str(path))}:$PATH"] if path else []
        (self.home / ".bashrc").write_text("\n".join(profile) + "\n")
        shell = "/bin/bash" if profile else "/bin/sh"
        (self.folder / "passwd").write_text(
            f"{USER}:{self._password_hash()}:{os.getuid()}:{os.getgid()}::{self.home}:{shell}\n"
            f"sshd:*:{_NOBODY}:{_NOBODY}::/run/sshd:/bin/false\n"
        )
        (self.folder / "group").write_text(f"{USER}:x:{os.getgid()}:\n")

    def _password_hash(self):
        if not self._password:
            return "*" if self._password is None else ""
        command = [program("openssl"), "passwd", "-6", "-stdin"]
        return subprocess.check_output(command, input=self._password, text=True).strip()

    def _make_host_keys(self):
        for kind, path in self.host_keys.items():
            make_key(path, kind)

    def _free_port(self):
        host = "127.0.0.1" if self._namespace else self.host
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            probe.bind((host, 0))
            return probe.getsockname()[1]

    def _listen(self):
        pid_file = self.folder / "server.pid"
        pid_file.unlink(missing_ok=True)
        environment = [
            "LD_PRELOAD=libnss_wrapper.so",
            f"NSS_WRAPPER_PASSWD={self.folder / 'passwd'}",
            f"NSS_WRAPPER_GROUP={self.folder / 'group'}",
        ]
        prefix = self._namespace.prefix if self._namespace else []
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [*prefix, "env", "-i", *environment, *self._command(pid_file)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        # Both servers write the file once they listen.
        wait_for(lambda: pid_file.exists() or self._process.poll() is not None, self.name)
        assert "LD_PRELOAD" not in self.log.read_text(), "the tests need libnss-wrapper; install it"
        return self._process.poll() is None


@cache
def _has_penalties():
    command = [program("sshd"), "-t", "-f", os.devnull, "-o", "PerSourcePenalties=no"]
    return b"Bad configuration option" not in subprocess.run(command, capture_output=True).stderr


class OpenSsh(Server):
    name = "sshd"

    def _command(self, pid_file):
        if os.geteuid() == 0:
            Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)  # root's sshd insists on it
        lines = [
            *self._options,
            f"ListenAddress {self.key_name}",
            *(f'HostKey "{path}"' for path in self.host_keys.values()),
            f'PidFile "{pid_file}"',
            f"PasswordAuthentication {'no' if self._password is None else 'yes'}",
            "KbdInteractiveAuthentication no",
            "PermitRootLogin yes",
            "StrictModes no",
            "UsePAM no",
            # Tests fail to log in on purpose, and all from one address.
            *(["PerSourcePenalties no"] if _has_penalties() else []),
        ]
        config = self.folder / "sshd_config"
        config.write_text("\n".join(lines) + "\n")
        return [program("sshd"), "-D", "-e", "-f", config]


class _Dropbear(Server):
    name = "dropbear"

    def _make_host_keys(self):
        super()._make_host_keys()
        for path in self.host_keys.values():
            convert = [program("dropbearconvert"), "openssh", "dropbear", path, f"{path}.dropbear"]
            subprocess.run(convert, check=True, capture_output=True)

    def _command(self, pid_file):
        return [
            *(program("dropbear"), "-F", "-E", "-P", pid_file, "-p", self.key_name),
            *(word for path in self.host_keys.values() for word in ("-r", f"{path}.dropbear")),
            *(["-s"] if self._password is None else []),
            *self._options,
        ]


@contextmanager
def _running(server):
    try:
        server.start()
        yield server
    finally:
        server.stop()


def openssh(folder, **settings):
    """A context manager for a running OpenSSH server; see Server for the settings."""
    return _running(OpenSsh(folder, **settings))


def dropbear(folder, **settings):
    """A context manager for a running Dropbear server; see Server for the settings."""
    return _running(_Dropbear(folder, **settings))
