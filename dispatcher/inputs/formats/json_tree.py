"""Reads JSON into a tree. The standard parser checks the syntax; a second pass finds the lines.

Not through libyaml: it is slower, and refuses valid JSON, such as an escaped emoji or a long key.
"""

import json
import re
from collections.abc import Iterator

from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.composer import END, ParserEvent, compose
from dispatcher.inputs.limits import TOO_DEEP
from dispatcher.inputs.tree import Fields, Items, Node, Scalar

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[\[\]{}\n]|[^\s,:\[\]{}"]+')


def read_json(text: str, faults: Faults) -> Node:
    """The file's one value. Numbers keep their spelling."""
    if not text.strip():
        faults.stop(1, "the file is empty")
    _check_syntax(text, faults)
    return compose(_events(text), faults)


def _events(text: str) -> Iterator[ParserEvent]:
    line = 1
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token[0] == '"':
            yield Scalar(line, json.loads(token) if "\\" in token else token[1:-1]), None
        elif token == "\n":
            line += 1
        elif token in "{[":
            yield Fields(line) if token == "{" else Items(line), None
        elif token in "]}":
            yield END
        else:
            yield Scalar(line, "", null=True) if token == "null" else Scalar(line, token), None


def _check_syntax(text: str, faults: Faults) -> None:
    try:
        json.loads(text, parse_int=len, parse_float=len, object_pairs_hook=len)
    except RecursionError:
        faults.stop(1, TOO_DEEP)
    except json.JSONDecodeError as error:
        rest = text[error.pos :]
        cause = f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at').lower()}"
        if rest.startswith(("//", "/*", "#")):
            cause += "; JSON has no comments, but YAML does"
        elif rest.startswith(("]", "}")) and text[: error.pos].rstrip().endswith(","):
            cause += "; remove the comma after the last item"
        faults.stop(error.lineno, cause)
