"""The keys of a lab file."""

import re

from dispatcher.inputs import kinds
from dispatcher.inputs.faults import quoted
from dispatcher.inputs.kinds import BadValueError, Kind
from dispatcher.inputs.limits import MAX_MACHINES, MAX_RESOURCES
from dispatcher.inputs.sections import Key, Section, nested, schema_of
from dispatcher.inputs.tree import Items, Node
from dispatcher.ssh.address import parse_address
from dispatcher.ssh.errors import SshError


def _read_address(node: Node) -> str:
    return _checked_address(kinds.read_name(node), node)


def _read_jump(node: Node) -> str:
    texts = map(kinds.read_name, node.items if isinstance(node, Items) else [node])
    hops = [hop.strip() for text in texts for hop in text.split(",")]
    return ",".join(_checked_address(hop, node) for hop in hops) or "none"


def _checked_address(address: str, node: Node) -> str:
    if re.match(r"(?:ssh://)?[^:/@]+:[^/].*@", address):
        raise BadValueError(node, "holds a password; name a variable in password_env instead")
    try:
        parse_address(address)
    except SshError:
        cause = f"{quoted(address)} is not of the form [user@]host[:port]"
        raise BadValueError(node, cause) from None
    return address


ADDRESS = Kind(_read_address, {"type": "string", "minLength": 1})

SSH: Section = {
    "identity_file": Key(kinds.NAME, "The private key."),
    "known_hosts": Key(kinds.NAME, "The file of trusted host keys."),
    "config": Key(kinds.NAME, "An OpenSSH client configuration."),
    "jump": Key(Kind(_read_jump, kinds.NAMES.schema), "Jump hosts, as in OpenSSH's ProxyJump."),
    "password_env": Key(kinds.VARIABLE, "The variable that holds the login's password."),
    "passphrase_env": Key(kinds.VARIABLE, "The variable that holds the key's passphrase."),
}

MACHINE_SSH: Section = {"address": Key(ADDRESS, "[user@]host[:port], or an SSH alias."), **SSH}

MACHINE: Section = {
    "ssh": Key(
        nested({"anyOf": [ADDRESS.schema, schema_of(MACHINE_SSH, "address")]}),
        "Its address, or a mapping with the address and its own SSH keys.",
    ),
    "simulated": Key(kinds.BOOLEAN, "Its tests run on this host."),
    "tags": Key(kinds.NAMES, "What it is or has, for a test's requires."),
    "cleanup": Key(kinds.COMMAND, "Runs on it after every test, before the locks are freed."),
    "health": Key(kinds.COMMAND, "Runs on it before a campaign, after a failure, in quarantine."),
    "fence": Key(kinds.COMMAND, "Runs on the coordinator's host, to power it off when it is lost."),
    "workdir": Key(kinds.NAME, "Where commands run and uploads land."),
    "agent_dir": Key(kinds.NAME, "The agent's own folder, relative to the login's home."),
    "python": Key(kinds.NAME, "The Python that runs the agent."),
    "network": Key(kinds.NAME, "Only workers that serve this network reach it."),
}

RESOURCE: Section = {
    "capacity": Key(kinds.UNITS, "How many units can be in use at once."),
    "on_lost": Key(
        kinds.choice("lease", "hold"),
        "When its machine is lost: free it as the lease ends, or hold it until there is proof.",
    ),
}

SETTINGS: Section = {
    "lease": Key(kinds.POSITIVE_DURATION, "How long a test holds a resource with no word."),
    "grace": Key(kinds.DURATION, "From TERM to KILL."),
    "hook_timeout": Key(kinds.POSITIVE_DURATION, "The limit for cleanup, health and fence."),
    "probe_interval": Key(kinds.POSITIVE_DURATION, "The first pause before a new try to connect."),
    "lab_wait": Key(kinds.DURATION, "How long a campaign waits for a lost machine or stuck lock."),
    "margin": Key(kinds.SHARE, "The share by which measured durations are over-estimated."),
    "keep": Key(kinds.DURATION, "How long a finished campaign's logs and artifacts are kept."),
}

_MACHINES = {
    "type": "object",
    "additionalProperties": schema_of(MACHINE),
    "minProperties": 1,
    "maxProperties": MAX_MACHINES,
}
_RESOURCES = {
    "type": ["object", "array"],
    "additionalProperties": {**schema_of(RESOURCE), "type": ["object", "null"]},
    "items": kinds.NAME.schema,
    "maxProperties": MAX_RESOURCES,
}

LAB: Section = {
    "machines": Key(nested(_MACHINES), "By name. Each has ssh, or is simulated."),
    "resources": Key(nested(_RESOURCES), "Shared instruments and licences, by name."),
    "ssh": Key(nested(schema_of(SSH)), "For each machine that does not set the key itself."),
    "settings": Key(nested(schema_of(SETTINGS)), "Timing of leases, hooks and probes."),
}
