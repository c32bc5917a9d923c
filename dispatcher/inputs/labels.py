"""Reads the `KEY=VALUE` labels that tell one build of a campaign from another."""

import re
from collections.abc import Iterable, Mapping

from dispatcher.inputs.accents import composed
from dispatcher.model.errors import InputError
from dispatcher.model.text import quoted

MAX_LABELS = 32
MAX_KEY_CHARACTERS = 100
MAX_VALUE_CHARACTERS = 1000
"""Every list of campaigns carries the labels, so they stay small."""

_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_LOGIN = re.compile(r"(?<=://)[^/\s]*@")


def parse_labels(typed: Iterable[str], defaults: Mapping[str, str] | None = None) -> dict[str, str]:
    """A later label takes an earlier one's place, and an empty value takes it away.

    A default that could not be a label is left out, since the user has not asked for it.
    """
    labels = {key: _cleaned(value) for key, value in (defaults or {}).items()}
    labels = {key: value for key, value in labels.items() if not _fault(key, value)}
    labels |= _pairs(typed)
    labels = {key: value for key, value in labels.items() if value}
    if len(labels) > MAX_LABELS:
        raise InputError(f"label: {len(labels)} labels are over the limit of {MAX_LABELS}")
    return labels


def parse_wanted_labels(typed: Iterable[str]) -> dict[str, str]:
    """Those of a filter. One that can never be met is refused, not passed over."""
    typed = list(typed)
    wanted = _pairs(typed)
    for key, value in (pair for each in typed for pair in _pairs([each]).items()):
        if not value:
            raise InputError(f"label {quoted(key)} has no value; write KEY=VALUE")
        if value != wanted[key]:
            raise InputError(f"label {quoted(key)} is given twice, but a campaign has one value")
    if len(wanted) > MAX_LABELS:
        raise InputError(f"label: {len(wanted)} labels are over the limit of {MAX_LABELS}")
    return wanted


def _pairs(typed: Iterable[str]) -> dict[str, str]:
    pairs, faults = {}, []
    for text in typed:
        key, equals, value = text.partition("=")
        key, value = _cleaned(key), _cleaned(value)
        if fault := _fault(key, value) if equals else "write KEY=VALUE, such as branch=main":
            faults.append(f"label {quoted(_cleaned(text))}: {fault}")
        pairs[key] = value
    if faults:
        raise InputError(*faults[:MAX_LABELS])
    return pairs


def _cleaned(text: str) -> str:
    """Whoever can read the lab reads the labels, so a URL loses its login."""
    return _LOGIN.sub("", composed(text.strip()))


def _fault(key: str, value: str) -> str | None:
    if not key:
        return "it has no key; write KEY=VALUE"
    if len(key) > MAX_KEY_CHARACTERS:
        return f"its key is over the limit of {MAX_KEY_CHARACTERS} characters"
    if len(value) > MAX_VALUE_CHARACTERS:
        return f"its value is over the limit of {MAX_VALUE_CHARACTERS:,} characters"
    if _NOT_TEXT.search(key + value):
        return "a label is one line of UTF-8 text, with no control characters"
    return None
