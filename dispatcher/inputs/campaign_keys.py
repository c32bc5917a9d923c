"""The keys of a campaign file."""

from dispatcher.inputs import kinds
from dispatcher.inputs.limits import MAX_RETRIES, MAX_TESTS
from dispatcher.inputs.sections import Key, Section, nested, schema_of

DEFAULTS: Section = {
    "command": Key(kinds.COMMAND, "A string runs in sh; a list runs as it is."),
    "duration": Key(kinds.DURATION, "A first guess, such as 90s or 1h30m. History takes over."),
    "timeout": Key(kinds.POSITIVE_DURATION, "When the test is stopped."),
    "machines": Key(kinds.NAMES, "The machines that can run it. Without any, all can."),
    "requires": Key(kinds.NAMES, "Tags that its machine must have, all of them."),
    "resources": Key(kinds.NEEDS, "The resources that it holds: names, or name: units."),
    "after": Key(kinds.NAMES, "Tests that must pass before it starts."),
    "priority": Key(kinds.PRIORITY, "Higher goes earlier, where that costs no time."),
    "retries": Key(kinds.integer(0, MAX_RETRIES), "How many more times it is tried if it fails."),
    "env": Key(kinds.ENVIRONMENT, "Variables for its command."),
    "artifacts": Key(kinds.NAMES, "Patterns of files to keep from its folder."),
    "tags": Key(kinds.NAMES, "Labels to choose it by, with --tag."),
    "cwd": Key(kinds.NAME, "Where it runs. A relative path lies in the machine's working folder."),
    "skip_output": Key(kinds.PATTERN, "A regular expression: output by which it skips itself."),
}

TEST: Section = {"name": Key(kinds.NAME, "Unique in the campaign."), **DEFAULTS}

DEPLOY: Section = {
    "upload": Key(kinds.NAMES, "Files and folders, relative to this file, to put on each machine."),
    "command": Key(kinds.COMMAND, "Runs on each machine after the upload."),
    "timeout": Key(kinds.POSITIVE_DURATION, "When the command is stopped."),
}

_TESTS = {"type": "array", "items": schema_of(TEST, "name"), "minItems": 1, "maxItems": MAX_TESTS}

CAMPAIGN: Section = {
    "name": Key(kinds.NAME, "History is kept under it. The default is the file's stem."),
    "priority": Key(kinds.PRIORITY, "Among campaigns in one lab, higher goes first."),
    "secrets": Key(kinds.VARIABLES, "Variables passed on from your environment, and masked."),
    "deploy": Key(nested(schema_of(DEPLOY)), "Puts the build on a machine before its first test."),
    "defaults": Key(nested(schema_of(DEFAULTS)), "For each test that does not set the key itself."),
    "tests": Key(nested(_TESTS), "The tests. Each needs a name, and a command in order to run."),
}
