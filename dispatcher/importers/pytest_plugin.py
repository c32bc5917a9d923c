"""Runs inside the suite's own pytest, and writes down what it collected.

That may be another Python, without tcsched: this file is copied there and imports none of it.
"""

from __future__ import annotations

import json
import os
from typing import Any


def pytest_collection_finish(session: Any) -> None:
    """Write the selected tests, each with its markers, the closest first."""
    config = session.config
    items = [
        {
            "id": item.nodeid,
            "file": str(getattr(item, "path", None) or item.fspath),
            "markers": [
                {"name": mark.name, "args": _plain(mark.args), "kwargs": _plain(mark.kwargs)}
                for mark in item.iter_markers()
            ],
        }
        for item in session.items
    ]
    paths = [str(path) for path in config.getoption("file_or_dir") or []]
    with open(os.environ["TCSCHED_COLLECTED"], "w", encoding="utf-8") as file:
        json.dump({"paths": paths, "items": items}, file)


def pytest_sessionfinish(session: Any, exitstatus: int) -> None:
    """Leave it to the importer to say that nothing was collected."""
    if exitstatus == 5:
        session.exitstatus = 0


def _plain(value: object, depth: int = 3) -> object:
    """What JSON can hold of a marker's arguments."""
    if isinstance(value, (str, int, float)):
        return value
    if depth and isinstance(value, dict):
        return {str(key): _plain(each, depth - 1) for key, each in value.items()}
    if depth and isinstance(value, (list, tuple, set, frozenset)):
        return [_plain(each, depth - 1) for each in value]
    return None
