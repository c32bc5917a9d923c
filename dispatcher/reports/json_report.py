"""The Run JSON: a campaign's result for programs."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from dispatcher.model.views import CampaignView, TestView


def render_json(view: CampaignView) -> str:
    """The summary's fields at the top level, beside the view's others. Text is left raw."""
    document = {**_plain(view.summary), **_plain(view), "tests": list(map(_test, view.tests))}
    del document["summary"]
    return json.dumps(document, indent=2, default=_plain) + "\n"


def _test(test: TestView) -> dict[str, Any]:
    last = test.attempts[-1] if test.attempts else None
    return {**_plain(test), "start": last and last.start, "end": last and last.end}


def _plain(value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    return {field.name: getattr(value, field.name) for field in fields(value)}
