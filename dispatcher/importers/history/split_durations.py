"""Reads the durations file of pytest-split."""

from dispatcher.importers.history.past_result import PastResult, ResultsFile
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.formats.encoding import decode
from dispatcher.inputs.formats.json_tree import read_json
from dispatcher.inputs.tree import Fields, Items, Node, Scalar
from dispatcher.inputs.value_types import BadValueError, read_duration
from dispatcher.model.text import quoted

_EXPECTED = "expected pytest-split's durations: a JSON object of test names and seconds"


def read_split_durations(data: bytes, faults: Faults) -> ResultsFile:
    """The file has no verdicts, so each duration counts as a pass."""
    results = []
    for name, seconds in _pairs(read_json(decode(data, faults), faults), faults):
        if not isinstance(seconds, Scalar):
            faults.stop(seconds.line, _EXPECTED)
        try:
            results.append(PastResult(name, read_duration(seconds), "passed"))
        except BadValueError as error:
            faults.add(error.line, f"test {quoted(name)}: duration {error}")
    return ResultsFile(results, one_run=True)


def _pairs(root: Node, faults: Faults) -> list[tuple[str, Node]]:
    if isinstance(root, Fields):
        return list(root.values.items())
    pairs = []
    # Early releases wrote a list of pairs.
    for item in root.items if isinstance(root, Items) else [root]:
        match item:
            case Items(items=[Scalar(text=name), seconds]):
                pairs.append((name, seconds))
            case _:
                faults.stop(item.line, _EXPECTED)
    return pairs
