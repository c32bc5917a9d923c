"""The words that other tools use for a verdict."""

import unicodedata

from dispatcher.importers.history.past_result import PastVerdict

_WORDS: dict[PastVerdict | None, str] = {
    "passed": "passed, pass, ok, success, successful, succeeded, flaky, xpassed, true, yes, fixed",
    "failed": "failed, fail, failure, error, broken, nok, not ok, crashed, false, no, regression, "
    "unstable",
    "timeout": "timeout, timed out, time out, timedout",
    None: "skipped, skip, xfailed, xfail, cancelled, canceled, aborted, blocked, disabled, "
    "ignored, not run, notrun, not built",
}
VERDICTS = {word: verdict for verdict, words in _WORDS.items() for word in words.split(", ")}
"""None stands for a test that did not run."""


def verdict_word(text: str) -> str:
    """The text as `VERDICTS` would spell it."""
    words = unicodedata.normalize("NFKC", text).lower().replace("_", " ").split()
    return " ".join(words).rstrip(".!").removesuffix(".0")
