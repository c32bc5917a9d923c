"""Makes a Campaign from the tree of a campaign file."""

from dataclasses import dataclass
from typing import Any

from dispatcher.inputs import schemas
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.limits import MAX_EXPANDED_CHARACTERS, MAX_TESTS, MEBIBYTE
from dispatcher.inputs.sections import Section, as_fields, given, read_section, without_extensions
from dispatcher.inputs.tree import Fields, Items, Node, Scalar, is_null, line_of
from dispatcher.inputs.value_types import BadValueError, described, read_name
from dispatcher.model.campaign import MAIN_ROLE, MAX_PEERS, Campaign, Deploy, Role, Test
from dispatcher.model.text import quoted
from dispatcher.model.variables import OWN_PREFIX, as_variable


@dataclass(frozen=True, slots=True)
class CampaignDraft:
    """A campaign that is not yet checked as a whole, with the nodes that it was read from.

    It keeps the tests whose names are missing or repeated, so that their other faults are found.
    """

    campaign: Campaign
    tests: list[Fields]
    defaults: Fields
    deploy: Fields

    def locate(self, index: int, key: str, name: str | None = None) -> tuple[int, str]:
        """The line that gives a test a key, or a name under it, and a subject for a fault there."""
        own = self.tests[index].values.get(key)
        merged = key == "env" and isinstance(own, Fields) and name not in own.values
        if (own is None or merged) and key in self.defaults.values:
            return line_of(self.defaults, key, name), "defaults: every test"
        return line_of(self.tests[index], key, name), _subject(self.tests[index])


def read_campaign(root: Node, name: str, faults: Faults, *, runnable: bool) -> CampaignDraft:
    """The valid part of the campaign. `name` is used if the file gives none."""
    if not isinstance(root, Fields):
        faults.stop(root.line, 'a campaign is a mapping with a list under the key "tests"')
    if "machines" in root.values and "tests" not in root.values:
        faults.stop(line_of(root, "machines"), "this is a lab file; give it after --lab")
    top = read_section(without_extensions(root), schemas.CAMPAIGN, "the campaign", faults)
    defaults = as_fields(top.pop("defaults", None), "defaults", faults)
    inherited = _test_keys(defaults, schemas.DEFAULTS, "defaults", faults)
    deploy = as_fields(top.pop("deploy", None), "deploy", faults)
    deploy_step = _deploy(deploy, faults)
    sources = _test_sources(top.pop("tests", None), line_of(root, "tests"), faults)
    if len(repr(inherited)) * len(sources) > MAX_EXPANDED_CHARACTERS:
        faults.stop(
            defaults.line,
            "the defaults, copied to every test, are over the limit of "
            f"{MAX_EXPANDED_CHARACTERS // MEBIBYTE} MiB",
        )
    if runnable and not given(defaults, "command"):
        _check_commands(sources, faults)
    campaign = Campaign(
        name=top.pop("name", name),
        tests=tuple(_test(source, inherited, faults) for source in sources),
        deploy=deploy_step,
        **top,
    )
    return CampaignDraft(campaign, sources, defaults, deploy)


def _deploy(source: Fields, faults: Faults) -> Deploy | None:
    deploy = Deploy(**read_section(source, schemas.DEPLOY, "deploy", faults))
    if deploy.reboots and not given(source, "command"):
        faults.add(
            line_of(source, "reboots"), "deploy: reboots needs a command that restarts the machine"
        )
    return deploy if deploy.upload or deploy.command or deploy.service or deploy.ready else None


def _test_sources(node: Node | None, line: int, faults: Faults) -> list[Fields]:
    if node is not None and not isinstance(node, Items):
        faults.stop(line, f'tests must be a list, not {described(node)}; begin each with "- name:"')
    if node is None or not node.items:
        faults.stop(line, 'the campaign has no tests; list them under "tests"')
    if len(node.items) > MAX_TESTS:
        faults.stop(line, f"{len(node.items):,} tests are over the limit of {MAX_TESTS:,}")
    for item in node.items:
        if not isinstance(item, Fields):
            faults.add(
                item.line, f"a test is a mapping with a name and a command, not {described(item)}"
            )
    return [item for item in node.items if isinstance(item, Fields)]


def _check_commands(sources: list[Fields], faults: Faults) -> None:
    lacking = [source for source in sources if not given(source, "command")]
    if len(lacking) == len(sources) > 1:
        faults.add(lacking[0].line, "no test has a command; they can be planned, but not run")
    else:
        for source in lacking:
            faults.add(source.line, f"{_subject(source)} has no command")


def _test(source: Fields, inherited: dict[str, Any], faults: Faults) -> Test:
    name = source.values.get("name")
    if isinstance(name, Scalar) and name.null and name.text:
        # A test may be called `null`.
        source.values["name"] = Scalar(name.line, name.text)
    elif name is None or is_null(name):
        faults.add(source.line, "a test has no name")
    own = _test_keys(source, schemas.TEST, _subject(source), faults)
    # A key that the test leaves empty turns the default off, except for the command.
    values = {
        key: value
        for key, value in inherited.items()
        if key not in source.values or key == "command"
    }
    # A test that the default `after` names would otherwise wait for itself.
    if own.get("name") in values.get("after", ()):
        del values["after"]
    if "env" in own and "env" in inherited:
        own["env"] = inherited["env"] | own["env"]
    return Test(**{"name": "", **values, **own})


def _test_keys(source: Fields, section: Section, subject: str, faults: Faults) -> dict[str, Any]:
    values = read_section(source, section, subject, faults)
    if "peers" in values:
        values["peers"] = _roles(values["peers"], f"{subject}: peers", faults)
    return values


def _roles(node: Node, subject: str, faults: Faults) -> dict[str, Role]:
    if not isinstance(node, Fields):
        faults.add(
            node.line,
            f"{subject} must be a mapping of roles, like {{callee: {{count: 2}}}}, "
            f"not {described(node)}",
        )
        return {}
    roles = {}
    for key, value in node.pairs():
        try:
            name = _role_name(key)
        except BadValueError as error:
            faults.add(key.line, f"{subject}: the name of a role {error}")
            continue
        if isinstance(value, Scalar) and not is_null(value):
            value = Fields.on_line(value.line, {"count": value})
        roles[name] = Role(
            **read_section(value, schemas.ROLE, f"{subject}: {quoted(name)}", faults)
        )
    if (count := sum(role.count for role in roles.values())) > MAX_PEERS:
        faults.add(node.line, f"{subject}: {count:,} are over the limit of {MAX_PEERS:,}")
        return {}
    return roles


def _role_name(key: Node) -> str:
    name = read_name(key)
    if name.lower() == MAIN_ROLE:
        raise BadValueError(key, f"cannot be {quoted(name)}: that is the test's own machine")
    if f"{as_variable(name)}_".startswith(OWN_PREFIX):
        raise BadValueError(key, f"cannot be {quoted(name)}: {OWN_PREFIX}* are tcsched's own")
    return name


def _subject(source: Fields) -> str:
    name = source.values.get("name")
    return f"test {quoted(name.text)}" if isinstance(name, Scalar) and name.text else "a test"
