"""Notices when pip has let another distribution overwrite or remove tcsched's files."""

import csv
import os
from contextlib import suppress

PACKAGES = ("agent", "dispatcher", "scheduler")
_REMEDY = "install tcsched in an environment of its own, as `pipx install` does"


def damage(site: str) -> str | None:
    """What is wrong with the installation in this folder. A user's own edits are no damage."""
    try:
        installed = [name for name in os.listdir(site) if name.endswith(".dist-info")]
    except OSError:
        return None
    ours = [name for name in installed if name.startswith("tcsched-")]
    sizes = _recorded_sizes(site, ours[0]) if len(ours) == 1 else {}
    found = {path: _size(os.path.join(site, path)) for path in sizes}
    changed = [path for path in sizes if found[path] != sizes[path]]
    for other in sorted(set(installed) - set(ours)) if changed else ():
        theirs = _recorded_sizes(site, other)
        if path := next((path for path in changed if path in theirs), None):
            return (
                f"the distribution {other.partition('-')[0]} has overwritten tcsched's package "
                f"{path.partition('/')[0]} ({os.path.join(site, path)}); {_REMEDY}"
            )
    if path := next((path for path in changed if found[path] is None), None):
        return (
            f"tcsched's file {os.path.join(site, path)} is missing, perhaps removed with another "
            f"distribution that had a package {path.partition('/')[0]}; {_REMEDY}"
        )
    return None


def _recorded_sizes(site: str, distribution: str) -> dict[str, int]:
    """Read directly, since importing `importlib.metadata` would slow every command."""
    record = os.path.join(site, distribution, "RECORD")
    with suppress(OSError, ValueError), open(record, encoding="utf-8", newline="") as file:
        return {
            path: int(size)
            for path, _, size in filter(None, csv.reader(file))
            if size and path.partition("/")[0] in PACKAGES and not path.endswith(".pyc")
        }
    return {}


def _size(path: str) -> int | None:
    try:
        return os.stat(path).st_size
    except OSError:
        return None
