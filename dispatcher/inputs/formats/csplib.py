"""Reads the Prolog facts of CSPLib problem 073 into a campaign's tree and a lab's."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal

from dispatcher.inputs.durations import parse_duration
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.tree import Fields, Items, Node, Scalar
from dispatcher.model.spelling import Names
from dispatcher.model.text import quoted

_SKIPPED = re.compile(r"(?:\s++|%[^\n]*+|/\*.*?\*/)*+", re.DOTALL)
_ATOM = r"""'(?:[^'\\\n]++|''|\\.)*+'|"[^"\n]*+"|[\w.+-]++"""
_LIST = rf"\[\s*+(?:(?:{_ATOM})(?:\s*+,\s*+(?:{_ATOM}))*+)?\s*+\]"
_TERM = rf"\s*+(?:{_ATOM}|{_LIST})\s*+"
_FACT = re.compile(rf"(\w++)\s*+\(({_TERM}(?:,{_TERM})*+)\)\s*+\.")
_ARGUMENT = re.compile(rf"{_ATOM}|[\[\]]")
_FORMS = {
    "test": "test(Name, Seconds, [Machines], [Resources], Family, Priority).",
    "embedded_board": "embedded_board(Name).",
    "resource": "resource(Name, Capacity).",
    "testsetup": "testsetup(Family, Seconds).",
}


def read_csplib(text: str, time_scale: float, faults: Faults) -> tuple[Fields, Fields]:
    """A campaign whose tests sleep for their scaled durations, and its simulated lab."""
    tests, machines, resources = Items(1), Fields(1), Fields(1)
    for line, functor, arguments in _facts(text, faults):
        match functor, arguments:
            case "test", [Scalar() as name, Scalar(text=time), Items() as on, Items() as uses, *_]:
                test = Fields.on_line(line, {"name": name, "machines": on, "resources": uses})
                tests.items.append(_with_sleep_command(test, time, time_scale))
            case "embedded_board", [Scalar() as name]:
                _declare(machines, name, {"simulated": Scalar(line, "true")}, faults)
            case "resource", [Scalar() as name, capacity]:
                _declare(resources, name, {"capacity": capacity}, faults)
            case "testsetup", [_, Scalar() as seconds]:
                if seconds.text.strip("0."):
                    faults.warn(line, "a family's set-up time is ignored")
            case _ if functor in _FORMS:
                faults.add(line, f"expected {_FORMS[functor]}")
            case _:
                hint = Names(_FORMS).hint(functor, "the facts are")
                faults.add(line, f"unknown fact {quoted(functor)}; {hint}")
    lab = Fields.on_line(1, {"machines": machines, "resources": resources})
    return Fields.on_line(1, {"tests": tests}), lab


def _facts(text: str, faults: Faults) -> Iterator[tuple[int, str, list[Node]]]:
    line, counted, position = 1, 0, _skip(text, 0)
    if position == len(text):
        faults.stop(1, "the file is empty")
    while position < len(text):
        line, counted = line + text.count("\n", counted, position), position
        if fact := _FACT.match(text, position):
            yield line, fact[1], _arguments(fact[2], line)
            position = _skip(text, fact.end())
        else:
            end = text.find("\n", position) % (len(text) + 1)
            faults.add(line, f"{quoted(text[position:end])} is not a fact like {_FORMS['test']}")
            position = _skip(text, end)


def _skip(text: str, position: int) -> int:
    skipped = _SKIPPED.match(text, position)
    return skipped.end() if skipped else position


def _arguments(text: str, line: int) -> list[Node]:
    arguments: list[Node] = []
    target = arguments
    for token in _ARGUMENT.findall(text):
        if token == "[":
            target = []
            arguments.append(Items(line, target))
        elif token == "]":
            target = arguments
        else:
            target.append(Scalar(line, _unquoted(token)))
    return arguments


def _unquoted(atom: str) -> str:
    if atom[0] == "'":
        return re.sub(r"'(')|\\(['\\])", r"\1\2", atom[1:-1])
    return atom.strip('"')


def _with_sleep_command(test: Fields, seconds: str, time_scale: float) -> Fields:
    line = test.line
    # A duration that cannot be read stays as typed, for the campaign's reader to report.
    with suppress(ValueError):
        scaled = Decimal(repr(parse_duration(seconds))) * Decimal(repr(time_scale))
        seconds = f"{scaled.normalize():f}"
    test.put("duration", line, Scalar(line, seconds))
    test.put("command", line, Items(line, [Scalar(line, "sleep"), Scalar(line, seconds)]))
    return test


def _declare(known: Fields, name: Scalar, values: dict[str, Node], faults: Faults) -> None:
    if first := known.key_lines.get(name.text):
        faults.add(name.line, f"{quoted(name.text)} is repeated; it is also on line {first}")
    else:
        known.put(name.text, name.line, Fields.on_line(name.line, values))
