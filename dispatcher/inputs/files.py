"""Reads a file's bytes, within the size limit."""

import os
from pathlib import Path

from dispatcher.inputs.limits import MAX_FILE_BYTES, MEBIBYTE
from dispatcher.model.errors import InputError
from dispatcher.model.spelling import Names, suggestion


def read_file(path: Path) -> bytes:
    """The whole of a file or pipe."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_similar_file(path)}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder; name a file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    check_size(data, str(path))
    return data


def check_size(data: bytes, name: str) -> None:
    """Refuse a file that is over the limit."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name}: the file is over the limit of {MAX_FILE_BYTES // MEBIBYTE} MiB")


def _similar_file(path: Path) -> str:
    try:
        others = [name for name in os.listdir(path.parent) if name != path.name]
    except OSError:
        return ""
    nearest = Names([Path(name).stem for name in others]).nearest(path.stem)
    found = sorted(name for name in others if Path(name).stem == nearest)
    return f"; {suggestion(str(path.with_name(found[0])))}" if found else ""
