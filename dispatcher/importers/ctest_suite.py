"""Makes tests from the entries of a CTest listing."""

import re
from collections.abc import Sequence
from dataclasses import replace

from dispatcher.importers.ctest_listing import Entry
from dispatcher.importers.losses import Losses
from dispatcher.importers.writing import Suite
from dispatcher.inputs.durations import parse_duration
from dispatcher.model.campaign import Test

_CARRIED = {
    "COST",
    "DEPENDS",
    "DISABLED",
    "ENVIRONMENT",
    "FIXTURES_CLEANUP",
    "FIXTURES_REQUIRED",
    "FIXTURES_SETUP",
    "LABELS",
    "RESOURCE_LOCK",
    "TIMEOUT",
    "WILL_FAIL",
    "WORKING_DIRECTORY",
}
_NEEDING_CTEST = {
    "ENVIRONMENT_MODIFICATION",
    "FAIL_REGULAR_EXPRESSION",
    "PASS_REGULAR_EXPRESSION",
    "REQUIRED_FILES",
    "SKIP_REGULAR_EXPRESSION",
    "SKIP_RETURN_CODE",
    "TIMEOUT_AFTER_MATCH",
}
"""These decide a verdict in ways that only CTest knows exactly, so CTest runs such a test."""
_SKIPPED = r"^\s+\d+ - .* \(Skipped\)"
# As in CTest, a program that crashed or could not start (126 to 192 in sh) still fails.
_INVERTED = (
    "sh",
    "-c",
    '"$@"; s=$?; [ $s -gt 0 ] && [ $s -lt 126 ] || [ $s -gt 192 ]',
    "will-fail",
)


def import_ctest(entries: Sequence[Entry], build: str | None, config: str | None) -> Suite:
    """`build` is the build folder, if it is known, and `config` its configuration."""
    losses = Losses()
    kept: dict[str, Entry] = {}
    for entry in entries:
        if _is_on(entry, "DISABLED"):
            losses.add("left out, as DISABLED", entry.name)
        elif not entry.command:
            losses.add("left out, as there is no command (build first, or give -C)", entry.name)
        else:
            name, copy = entry.name, 1
            while name in kept:
                name = f"{entry.name} ({(copy := copy + 1)})"
            if name != entry.name:
                losses.add("renamed, as the name is repeated", name)
            kept[name] = entry
    setups: dict[str, list[str]] = {}
    for name, entry in kept.items():
        for fixture in entry.properties.get("FIXTURES_SETUP", ()):
            setups.setdefault(fixture, []).append(name)
    tests = []
    for name, entry in kept.items():
        test = _test(name, entry, losses)
        test = replace(test, after=_after(name, kept, setups, losses))
        tests.append(_judged(test, entry, build, config, losses))
    return Suite(tuple(tests), losses.warnings())


def _test(name: str, entry: Entry, losses: Losses) -> Test:
    properties = entry.properties
    for key in sorted(properties.keys() - _CARRIED - _NEEDING_CTEST):
        losses.add(f"{key} is not carried over", name)
    settings = [setting.partition("=") for setting in properties.get("ENVIRONMENT", ())]
    if not all(key and equals for key, equals, _ in settings):
        losses.add("an ENVIRONMENT entry that is not NAME=value is not carried over", name)
    return Test(
        name,
        entry.command,
        duration=_seconds(entry, "COST", losses),
        timeout=_seconds(entry, "TIMEOUT", losses),
        resources=dict.fromkeys(filter(None, properties.get("RESOURCE_LOCK", ())), 1),
        env={key: value for key, equals, value in settings if key and equals},
        tags=tuple(filter(None, properties.get("LABELS", ()))),
        cwd="".join(properties.get("WORKING_DIRECTORY", ())) or None,
    )


def _after(
    name: str, kept: dict[str, Entry], setups: dict[str, list[str]], losses: Losses
) -> tuple[str, ...]:
    properties = kept[name].properties
    fixtures = properties.get("FIXTURES_REQUIRED", ())
    required = [setup for fixture in fixtures for setup in setups.get(fixture, ())]
    earlier = dict.fromkeys([*required, *properties.get("DEPENDS", ())])
    if earlier.keys() - kept.keys():
        losses.add("DEPENDS on a test that is not imported is dropped", name)
    after = tuple(other for other in earlier if other in kept and other != name)
    if set(after) - set(required):
        source = "FIXTURES_CLEANUP" if "FIXTURES_CLEANUP" in properties else "DEPENDS"
        losses.add(f"{source} became after, so an earlier failure skips what CTest would run", name)
    return after


def _judged(
    test: Test, entry: Entry, build: str | None, config: str | None, losses: Losses
) -> Test:
    """The test, with a command whose exit status is CTest's verdict."""
    special = sorted(entry.properties.keys() & _NEEDING_CTEST)
    if special and build:
        losses.add(
            "run through ctest, which the machine needs, for " + ", ".join(special), test.name
        )
        pattern = "^" + re.sub(r"[][\\^$.|?*+()]", r"\\\g<0>", entry.name) + "$"
        command = ["ctest", "--test-dir", build, *(["-C", config] if config else [])]
        # -FA keeps CTest from adding the fixtures, which are tests of the campaign.
        command += ["-R", pattern, "-FA", ".*", "--no-tests=error", "--verbose"]
        return replace(test, command=tuple(command), env={}, cwd=build, skip_output=_SKIPPED)
    for key in special:
        losses.add(f"{key} is not carried over (import the build folder to keep it)", test.name)
    if _is_on(entry, "WILL_FAIL"):
        return replace(test, command=(*_INVERTED, *entry.command))
    return test


def _seconds(entry: Entry, key: str, losses: Losses) -> float | None:
    try:
        return round(parse_duration("".join(entry.properties.get(key, "0"))), 4) or None
    except ValueError:
        losses.add(f"a {key} that is not a number of seconds is not carried over", entry.name)
        return None


def _is_on(entry: Entry, key: str) -> bool:
    return entry.properties.get(key) == ("true",)
