"""Packs, on the submitter's host, the files that a campaign uploads."""

import os
from collections.abc import Sequence
from pathlib import Path

from dispatcher.inputs.build import pack_build
from dispatcher.model.errors import InputError


def pack_uploads(file: Path, uploads: Sequence[str], target: Path) -> None:
    """`uploads` are as typed in the campaign's `file`."""
    paths = {typed: file.parent / os.path.expanduser(typed) for typed in uploads}
    if missing := [typed for typed, path in paths.items() if not os.path.exists(path)]:
        raise InputError(
            *(
                f'{file}: deploy: upload "{typed}" does not exist at {paths[typed]}; build it first'
                for typed in missing
            )
        )
    pack_build(list(paths.values()), target)
