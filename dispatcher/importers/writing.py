"""Writes an imported suite as a campaign file that a person can go on to edit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

from dispatcher.importers.imported_suite import script_of
from dispatcher.inputs.durations import write_duration
from dispatcher.model.campaign import Role, Test
from dispatcher.model.errors import InputError

# Only what every YAML parser takes for text goes without quotes.
_PLAIN = re.compile(r"(?!(?:true|false|yes|no|on|off|null|y|n)\Z)[A-Za-z_/][\w./-]*", re.I | re.A)
_DEFAULTS_KEYS = ("cwd", "timeout", "env")
"""These are written once, under `defaults`, if all tests have the same value."""


def campaign_text(tests: Sequence[Test], name: str | None, comment: str) -> str:
    """YAML that reads back as these tests."""
    written = [_yaml_fields(test) for test in tests]
    defaults = {
        key: written[0][key]
        for key in _DEFAULTS_KEYS
        if key in written[0] and all(test.get(key) == written[0][key] for test in written)
    }
    lines = [f"# {comment}", *([f"name: {_yaml_value(name)}"] if name else [])]
    scripts = {script: key for test in tests for script, key in script_of(test.command).items()}
    for script, key in scripts.items():
        lines += [f"x-{key}: &{key} >-", f"  {script}"]
    if defaults:
        lines += ["defaults:", *(f"  {key}: {value}" for key, value in defaults.items())]
    lines.append("tests:")
    for test in written:
        lines += [
            f"  {'-' if key == 'name' else ' '} {key}: {value}"
            for key, value in test.items()
            if key not in defaults
        ]
    return "\n".join(lines) + "\n"


def write_files(texts: Mapping[Path, str], *, force: bool) -> None:
    """Write all the files; without `force`, none if any exists."""
    try:
        if not force and (taken := [path for path in texts if path.is_file()]):
            raise InputError(*(f"{path}: exists already; --force replaces it" for path in taken))
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        place = error.filename or next(iter(texts))
        raise InputError(f"{place}: cannot write: {error.strerror}") from None


def _yaml_fields(test: Test | Role) -> dict[str, str]:
    written = {}
    for field in fields(test):
        key, value = field.name, getattr(test, field.name)
        if value in (field.default, {}):
            continue
        if key in ("duration", "timeout"):
            written[key] = write_duration(value)
        elif key == "command" and (anchors := script_of(value)):
            words = (
                f"*{anchors[word]}" if word in anchors else _yaml_value(word) for word in value
            )
            written[key] = f"[{', '.join(words)}]"
        elif key == "resources" and set(value.values()) == {1}:
            written[key] = _yaml_value(tuple(value))
        else:
            written[key] = _yaml_value(value)
    return written


def _yaml_value(value: object) -> str:
    if isinstance(value, Role):
        return "{" + ", ".join(f"{key}: {each}" for key, each in _yaml_fields(value).items()) + "}"
    if isinstance(value, Mapping):
        return (
            "{"
            + ", ".join(f"{_yaml_value(key)}: {_yaml_value(each)}" for key, each in value.items())
            + "}"
        )
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_yaml_value, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str) or _PLAIN.fullmatch(value):
        return str(value)
    return '"' + "".join(map(_escaped, value)) + '"'


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return character if character.isprintable() else ascii(character)[1:-1]
