"""Hosts of the tests' own, in network namespaces. Needs root.

    with network() as net:
        lab, gate = net.add("lab"), net.add("gate")
        cell = net.add("cell", behind=gate)
        with openssh(folder, namespace=gate) as server:
            subprocess.run([*lab.prefix, "tcsched", ...])
            with lab.inside():
                connect(server.target)

The bridges live in a namespace too, so the real host gets no link, address or route. It cannot
reach these hosts: a client must be in one of them. Unix sockets are files, and cross freely.
"""

import ctypes
import itertools
import os
import secrets
import subprocess
from contextlib import contextmanager

from tests.harness.sshd import program

_CLONE_NEWNET = 0x40000000


def _ip(namespace, *commands):
    where = ["-n", namespace] if namespace else []
    done = subprocess.run(
        [program("ip"), *where, "-batch", "-"],
        input="\n".join(commands) + "\n",
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"network namespaces need root: {commands}: {done.stderr}"


def _enter(file):
    libc = ctypes.CDLL(None, use_errno=True)
    assert libc.setns(file.fileno(), _CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())


class Host:
    """One namespace. `prefix` goes before a command to run it there, under the same process id."""

    def __init__(self, namespace, switch):
        self.namespace = namespace
        self.prefix = [program("ip"), "netns", "exec", namespace]
        self.address = None
        self._switch = switch
        self._ports = {}

    def cut(self):
        """Lose every packet in silence: the host's own link stays up, and nobody is told."""
        _ip(self._switch, *(f"link set {port} nomaster" for port in self._ports))

    def mend(self):
        _ip(self._switch, *(f"link set {port} master {to}" for port, to in self._ports.items()))

    @contextmanager
    def inside(self):
        """Move this thread there, and with it the sockets, threads and processes that it makes."""
        with (
            open("/proc/thread-self/ns/net") as home,
            open(f"/run/netns/{self.namespace}") as there,
        ):
            _enter(there)
            try:
                yield
            finally:
                _enter(home)

    def plug(self, segment, number):
        """Join a bridge, and return the address there."""
        port, link, address = f"p{segment}x{number}", f"eth{segment}", f"10.77.{segment}.{number}"
        self._ports[port] = f"br{segment}"
        _ip(
            self._switch,
            f"link add {port} type veth peer name {link} netns {self.namespace}",
            f"link set {port} master br{segment} up",
        )
        _ip(
            self.namespace,
            f"link set {link} address {_mac(segment, number)} up",
            f"address add {address}/24 dev {link}",
            "link set lo up",
            # With ARP, a cut would soon show as "no route to host", and a mend only after a while.
            *(
                f"neighbour add 10.77.{segment}.{other} lladdr {_mac(segment, other)} dev {link}"
                for other in range(1, Network.MAX_HOSTS + 1)
                if other != number
            ),
        )
        return address


def _mac(segment, number):
    return f"02:77:00:00:{segment:02x}:{number:02x}"


class Network:
    """Hosts that reach each other, and others that are reached only from one of them."""

    MAX_HOSTS = 32

    def __init__(self):
        self._prefix = f"tcsched-{os.getpid()}-{secrets.token_hex(3)}"
        self._namespaces = []
        self._numbers = {}
        self._segments = {}
        self._switch = self._make_namespace(self._prefix)

    def add(self, name, *, behind=None):
        """A new host. Only `behind`, and other hosts behind it, can reach one that is behind it."""
        host = Host(self._make_namespace(f"{self._prefix}-{name}"), self._switch)
        if behind not in self._segments:
            segment = self._segments[behind] = len(self._segments)
            _ip(self._switch, f"link add br{segment} up type bridge")
            if behind is not None:
                self._plug(behind, segment)
        host.address = self._plug(host, self._segments[behind])
        return host

    def remove(self):
        _ip(None, *(f"netns delete {namespace}" for namespace in self._namespaces))

    def _plug(self, host, segment):
        number = next(self._numbers.setdefault(segment, itertools.count(1)))
        assert number <= self.MAX_HOSTS
        return host.plug(segment, number)

    def _make_namespace(self, namespace):
        _ip(None, f"netns add {namespace}")
        self._namespaces.append(namespace)
        return namespace


@contextmanager
def network():
    """A network that is removed afterwards. Stop what runs in it first."""
    made = Network()
    try:
        yield made
    finally:
        made.remove()
