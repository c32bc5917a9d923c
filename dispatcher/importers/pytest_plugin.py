"""Runs inside the suite's own pytest, and writes down what it collected.

That may be another Python, without tcsched: this file is copied there and imports none of it.
"""

from __future__ import annotations

import json
import os
import time
from typing import Any

_TESTS_FAILED, _NO_TESTS = 1, 5
_collectors: dict[str, str] = {}
_uncollected: list[dict[str, str]] = []
_collection_began = 0.0


def pytest_sessionstart(session: Any) -> None:
    """Go on after a module that cannot be collected, whatever the options say."""
    global _collection_began
    _collection_began = time.monotonic()
    session.config.option.continue_on_collection_errors = True
    session.config.option.maxfail = 0


def pytest_collectstart(collector: Any) -> None:
    """A report has only an id, which is no path for a file outside the root folder."""
    _collectors[collector.nodeid] = _file(collector)


def pytest_collectreport(report: Any) -> None:
    """Note each module or folder that failed or skipped itself."""
    if report.passed:
        return
    if report.skipped and isinstance(report.longrepr, tuple):
        cause = report.longrepr[2]
    else:
        lines = str(report.longrepr).strip().splitlines() or [""]
        cause = ([line[1:].strip() for line in lines if line.startswith("E ")] or lines[:1])[-1]
    _uncollected.append({"id": report.nodeid, "file": _collectors[report.nodeid], "cause": cause})


def pytest_collection_finish(session: Any) -> None:
    """Write the selected tests, each with its markers, the closest first."""
    config = session.config
    items = [
        {
            "id": item.nodeid,
            "file": _file(item),
            "in_class": getattr(item, "cls", None) is not None,
            "markers": [
                {"name": mark.name, "args": _plain(mark.args), "kwargs": _plain(mark.kwargs)}
                for mark in item.iter_markers()
            ],
        }
        for item in session.items
    ]
    collected = {
        "paths": [str(path) for path in config.getoption("file_or_dir") or []],
        "items": items,
        "uncollected": _uncollected,
        "writes_junit": config.pluginmanager.has_plugin("junitxml"),
        "seconds": time.monotonic() - _collection_began,
    }
    with open(os.environ["TCSCHED_COLLECTED"], "w", encoding="utf-8") as file:
        json.dump(collected, file)


def pytest_sessionfinish(session: Any, exitstatus: int) -> None:
    """Leave it to the importer to say what was not collected."""
    if exitstatus == _NO_TESTS or (exitstatus == _TESTS_FAILED and _uncollected):
        session.exitstatus = 0


def _file(node: Any) -> str:
    return str(getattr(node, "path", None) or node.fspath)


def _plain(value: object, depth: int = 3) -> object:
    """What JSON can hold of a marker's arguments."""
    if isinstance(value, (str, int, float)):
        return value
    if depth and isinstance(value, dict):
        return {str(key): _plain(each, depth - 1) for key, each in value.items()}
    if depth and isinstance(value, (list, tuple, set, frozenset)):
        return [_plain(each, depth - 1) for each in value]
    return None
