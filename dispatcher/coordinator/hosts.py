"""Which machines share a host, a working folder or an identity, as far as the lab file tells."""

import hashlib
import posixpath

from dispatcher.model.lab import Lab, Machine


def host_of(machine: Machine) -> str:
    """The same for machines that restart together. Simulated ones are each their own."""
    if machine.ssh is None:
        return f"simulated {machine.name}"
    return f"{_address(machine)} {machine.ssh.jump or ''} {machine.network}"


def on_same_host(lab: Lab, machine: Machine) -> list[str]:
    """The lab's machines on its host."""
    host = host_of(machine)
    return [name for name, other in lab.machines.items() if host_of(other) == host]


def folder_of(machine: Machine) -> str | None:
    """The same for machines with one working folder; None for the default, which is its own."""
    if not machine.workdir:
        return None
    path = posixpath.normpath(machine.workdir).removeprefix("~/")
    if machine.ssh is None:
        return f"simulated {path}"
    user = "" if path.startswith("/") else machine.ssh.address.rpartition("@")[0]
    return f"{user} {host_of(machine)} {path}"


def identity_of(machine: Machine) -> str:
    """What stays when a machine is renamed.

    The default working folder follows the name. Then only `env` tells a machine from the others
    on its host, as for devices on one companion PC.
    """
    host = host_of(machine) if machine.ssh else "simulated"
    text = repr((host, machine.agent_dir, folder_of(machine) or sorted(machine.env.items())))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _address(machine: Machine) -> str:
    assert machine.ssh is not None
    return machine.ssh.address.rpartition("@")[2].lower().removesuffix(":22")
