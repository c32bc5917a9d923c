"""The JSON Schemas of the two file formats, made from the keys that the readers use."""

import json

from dispatcher.inputs.campaign_keys import CAMPAIGN
from dispatcher.inputs.lab_keys import LAB
from dispatcher.inputs.sections import schema_of

_FILES = {"lab": (LAB, "machines"), "campaign": (CAMPAIGN, "tests")}


def render_schema(kind: str) -> str:
    """The schema of a `lab` or a `campaign` file."""
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"tcsched {kind} file",
        **schema_of(*_FILES[kind]),
        "patternProperties": {r"^(x-|\$schema$)": {}},
    }
    return json.dumps(schema, indent=2) + "\n"
