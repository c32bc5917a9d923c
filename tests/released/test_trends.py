"""The campaigns of a record that the released commit wrote get trends, and give them."""

from dispatcher.model.archive import CampaignFilter
from dispatcher.record.archive import failed_last_time, open_archive
from dispatcher.runtime.histories import Histories
from dispatcher.runtime.offline import OfflineLab
from tests.released.state_folder import StateFolder


def test_the_released_campaigns_are_found_and_have_trends(tmp_path):
    state = StateFolder(tmp_path).state
    lab = OfflineLab(state)
    assert [each.id for each in lab.campaigns(CampaignFilter("nightly", result="failed"), 9)] == [
        "1"
    ]
    tests = {test.name: test for test in lab.campaign_view("1").tests}
    assert {name: test.trend for name, test in tests.items()} == {
        "paint/ramp": None,
        "flaky": "flaky",
        "fails": "new",
        "follows": None,
        "hangs": "new",
    }
    assert tests["fails"].failing_since.id == "1"
    (run,) = Histories(state).test_runs("nightly", "fails", 9)
    assert (run.verdict, run.attempt) == ("failed", tests["fails"].attempts[-1].id)

    with open_archive(state) as archive:
        campaign = archive.record.campaign("1").spec.submission.campaign
        assert archive.record.results("nightly").failing_since("fails", 5, "") == (None, 1)
    assert failed_last_time(state, campaign, "main") == {"fails", "hangs"}
