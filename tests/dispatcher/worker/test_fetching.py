"""What a stopped job has left is fetched for only a short time, unless it is a peer's."""

from types import SimpleNamespace as Fake

import pytest

from dispatcher.worker.follower import Follower


@pytest.mark.parametrize(("kind", "fetched"), [("test", []), ("peer", [("trace", 3)])])
def test_a_stop_cuts_no_peers_artifacts_short(kind, fetched):
    job = {"attempt": "a", "kind": kind, "hook_timeout": 600, "grace": -1}
    follower = Follower(
        order=Fake(job=job, attempt="a", token=1, lease=30, received={}),
        channel=Fake(ask=lambda *_, **__: ({}, b"x")),
        locks=Fake(claim=lambda *_: "stop"),
        event_queue=Fake(put=lambda _: None),
        builds=None,
    )
    follower._allow_for(3)
    assert follower._fetch_artifacts([("trace", 3)])[0] == fetched
