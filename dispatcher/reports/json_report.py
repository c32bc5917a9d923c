"""The Run JSON: a campaign's result for programs."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from dispatcher.model.views import CampaignView, TestView
from dispatcher.reports.failure_groups import group_failures
from dispatcher.reports.planned_units import Units, planned_units


def render_json(view: CampaignView) -> str:
    """The summary's fields at the top level, beside the view's others. Text is left raw."""
    units = planned_units(view)
    tests = [_test(test, units) for test in view.tests]
    document = {**_plain(view.summary), **_plain(view), "tests": tests}
    del document["summary"]
    document["failure_groups"] = [
        {
            "message": group.message,
            "trend": group.trend,
            "known_issue": group.known_issue,
            "tests": [test.name for test in group.tests],
        }
        for group in group_failures(view.tests)
    ]
    return json.dumps(document, indent=2, default=_plain) + "\n"


def _test(test: TestView, units: Mapping[str, Units]) -> dict[str, Any]:
    last = test.attempts[-1] if test.attempts else None
    return {
        **_plain(test),
        "planned": test.planned and {**_plain(test.planned), "units": units[test.name]},
        "start": last and last.start,
        "end": last and last.end,
    }


def _plain(value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    return {field.name: getattr(value, field.name) for field in fields(value)}
