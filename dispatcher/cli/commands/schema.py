"""`tcsched schema`: prints the JSON Schema of a file format."""

from enum import StrEnum
from typing import Annotated

import typer


class FileKind(StrEnum):
    """The formats that have a schema."""

    LAB = "lab"
    CAMPAIGN = "campaign"


def schema(kind: Annotated[FileKind, typer.Argument(help="The file format.")]) -> None:
    """Print a file format's JSON Schema, for an editor.

    \b
    Example:
      tcsched schema campaign > campaign.schema.json
    """
    from dispatcher.inputs.schemas import render_schema

    print(render_schema(kind), end="")
