"""Makes the submission that runs a finished campaign's failures again."""

from dataclasses import replace
from graphlib import TopologicalSorter

from dispatcher.coordinator.campaign_state import CampaignState
from dispatcher.inputs.placements import Placements
from dispatcher.inputs.selection import select
from dispatcher.model.campaign import Test
from dispatcher.model.errors import ConflictError
from dispatcher.model.lab import Lab
from dispatcher.model.submission import Submission
from dispatcher.model.text import listed
from dispatcher.record.files import Files


def of_failures(found: CampaignState, pruned: bool, files: Files, lab: Lab) -> Submission:
    """With the same labels, secrets and options, but it supersedes nothing and has no budget."""
    if found.record.finished_at is None:
        raise ConflictError(f"campaign {found.id} has not finished")
    if not (failed := _failures(found)):
        rest = " or was skipped" if found.not_passed() else ""
        raise ConflictError(f"every test of campaign {found.id} has passed{rest}")
    if pruned or (has_build(found.spec.submission) and not files.build(found.id).exists()):
        raise ConflictError(f"campaign {found.id} has been pruned; submit its build again")
    # `tests` has followed the machines that were renamed.
    whole = replace(found.definition, tests=tuple(found.tests.values()))
    chosen = select(whole, failed=failed)
    placements = Placements(lab)
    if unfit := [test.name for test in chosen.tests if not _fits(test, placements)]:
        raise ConflictError(
            f"the lab no longer has the machines or resources for {listed(unfit)}; "
            "submit the campaign again"
        )
    return replace(found.spec.submission, campaign=chosen, supersede=False, budget=None)


def has_build(submission: Submission) -> bool:
    """Whether files are stored with it."""
    deploy = submission.campaign.deploy
    return bool(deploy and deploy.upload)


def _fits(test: Test, placements: Placements) -> bool:
    known = placements.lab.resources
    served = all(n in known and units <= known[n].capacity for n, units in test.resources.items())
    return served and bool(placements.machines_for(test))


def _failures(found: CampaignState) -> set[str]:
    """A skip counts only if a failure caused it: not the test's own, nor a budget's."""
    failed = {name for name in found.not_passed() if found.verdicts[name].verdict != "skipped"}
    after = {name: test.after for name, test in found.tests.items()}
    for name in TopologicalSorter(after).static_order():
        if found.was_skipped(name) and not failed.isdisjoint(after[name]):
            failed.add(name)
    return failed
