"""The sections of the lab file and the campaign file, and the JSON Schemas that they make.

A key that fills one field is declared on that field, in `dispatcher.model`. Only the keys that
hold further sections, or that fill no field, are declared here.
"""

import json

from dispatcher.inputs.limits import MAX_MACHINES, MAX_RESOURCES, MAX_TESTS, MAX_UNITS
from dispatcher.inputs.sections import EXTENSION_KEY, nested, schema_of, section_of
from dispatcher.inputs.value_types import BY_NAME, value_type_of
from dispatcher.model.campaign import MAIN_ROLE, Campaign, Deploy, Role, Test
from dispatcher.model.keys import Key
from dispatcher.model.lab import Machine, Notify, Resource, Settings, SshTarget, Unit

MACHINE_SSH = section_of(SshTarget)
SSH = section_of(SshTarget, without="address")
UNIT = section_of(Unit)
_UNIT_NAME = {**BY_NAME["name"].schema, "pattern": "^[^,/]*$"}
RESOURCE = {
    **section_of(Resource),
    "units": nested(
        "Its units by name, in place of a capacity.",
        {
            "type": ["object", "array"],
            "propertyNames": _UNIT_NAME,
            "additionalProperties": {**schema_of(UNIT), "type": ["object", "null"]},
            "items": _UNIT_NAME,
            "maxProperties": MAX_UNITS,
        },
    ),
}
NOTIFY = section_of(Notify)
SETTINGS = section_of(Settings)
MACHINE = {
    "ssh": nested(
        "Its address, or a mapping with the address and its own SSH keys.",
        {"anyOf": [BY_NAME["address"].schema, schema_of(MACHINE_SSH, "address")]},
    ),
    "simulated": value_type_of(Key("boolean", "Its tests run on this host.")),
    **section_of(Machine),
}
LAB = {
    "machines": nested(
        "By name. Each has ssh, or is simulated.",
        {
            "type": "object",
            "additionalProperties": schema_of(MACHINE),
            "minProperties": 1,
            "maxProperties": MAX_MACHINES,
        },
    ),
    "resources": nested(
        "Shared instruments and licences, by name.",
        {
            "type": ["object", "array"],
            "additionalProperties": {**schema_of(RESOURCE), "type": ["object", "null"]},
            "items": BY_NAME["name"].schema,
            "maxProperties": MAX_RESOURCES,
        },
    ),
    "ssh": nested("For each machine that does not set the key itself.", schema_of(SSH)),
    "settings": nested("Timing of leases, hooks and probes.", schema_of(SETTINGS)),
    "notify": nested("A webhook for new failures and quarantines.", schema_of(NOTIFY)),
}

ROLE = section_of(Role)
_PEERS = nested(
    "Further machines that it holds, by the name of their role.",
    {
        "type": "object",
        "propertyNames": {"not": {"const": MAIN_ROLE}},
        "additionalProperties": {
            "anyOf": [{**schema_of(ROLE), "type": ["object", "null"]}, ROLE["count"].schema]
        },
    },
)
TEST = {**section_of(Test), "peers": _PEERS}
DEFAULTS = {**section_of(Test, without="name"), "peers": _PEERS}
DEPLOY = section_of(Deploy)
CAMPAIGN = {
    **section_of(Campaign),
    "deploy": nested("Puts the build on a machine before its first test.", schema_of(DEPLOY)),
    "defaults": nested("For each test that does not set the key itself.", schema_of(DEFAULTS)),
    "tests": nested(
        "The tests. Each needs a name, and a command in order to run.",
        {"type": "array", "items": schema_of(TEST, "name"), "minItems": 1, "maxItems": MAX_TESTS},
    ),
}


def render_schema(kind: str) -> str:
    """The schema of a `lab` or a `campaign` file."""
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"tcsched {kind} file",
        **(schema_of(LAB, "machines") if kind == "lab" else schema_of(CAMPAIGN, "tests")),
        "patternProperties": {EXTENSION_KEY: {}},
    }
    return json.dumps(schema, indent=2) + "\n"
