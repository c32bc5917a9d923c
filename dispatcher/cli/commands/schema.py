"""`tcsched schema`: prints the JSON Schema of a file format."""

from typing import Annotated, Literal

import typer

FileKind = Literal["lab", "campaign"]


def schema(kind: Annotated[FileKind, typer.Argument(help="The file format.")]) -> None:
    """Print a file format's JSON Schema, for an editor.

    \b
    Example:
      tcsched schema campaign > campaign.schema.json
    """
    from dispatcher.inputs.schemas import render_schema

    print(render_schema(kind), end="")
