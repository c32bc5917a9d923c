"""Checks that the tests of each group can run on one machine."""

from dispatcher.inputs.campaign_file import CampaignDraft
from dispatcher.inputs.faults import Faults
from dispatcher.inputs.placements import Placements
from dispatcher.model.text import listed, quoted


def check_groups(draft: CampaignDraft, placements: Placements, faults: Faults) -> None:
    """Note each group with no machine in common, or with `each_machine` on only some tests."""
    tests = draft.campaign.tests
    groups: dict[str, list[int]] = {}
    for index, test in enumerate(tests):
        if test.group:
            groups.setdefault(test.group, []).append(index)
    for group, members in groups.items():
        copied = [tests[index].name for index in members if tests[index].each_machine]
        if 0 < len(copied) < len(members):
            odd = next(index for index in members if not tests[index].each_machine)
            faults.add(
                draft.locate(odd, "group")[0],
                f"group {quoted(group)} has each_machine on {listed(copied)} but not on "
                f"{quoted(tests[odd].name)}; set it on all of a group's tests, or on none",
            )
        elif len(members) > 1:
            _check_common_machine(draft, group, members, placements, faults)


def _check_common_machine(
    draft: CampaignDraft, group: str, members: list[int], placements: Placements, faults: Faults
) -> None:
    common: set[str] | None = None
    narrowing: list[str] = []
    seen = set()
    for index in members:
        test = draft.campaign.tests[index]
        if (needs := placements.needs_of(test)) in seen:
            continue
        seen.add(needs)
        # A test that can run nowhere has a fault of its own.
        own = set(placements.machines_for(test))
        if not own or len(own) == len(placements.lab.machines) or (common and common <= own):
            continue
        if common and common.isdisjoint(own):
            faults.add(
                draft.locate(index, "group")[0],
                f"group {quoted(group)} has no machine in common: {quoted(test.name)} runs on "
                f"{listed(sorted(own))}, but {listed(narrowing)} on {listed(sorted(common))}; "
                "widen their machines, or split the group",
            )
            return
        common = common & own if common else own
        narrowing.append(test.name)
