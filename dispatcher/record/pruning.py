"""Drops from old campaigns all that their reports and the history don't need."""

import sqlite3
from collections.abc import Collection
from dataclasses import replace

from dispatcher.model.campaign import Campaign, Test
from dispatcher.model.codec import from_json, to_json
from dispatcher.model.records import CampaignSpec
from dispatcher.model.submission import Submission

AT_A_TIME = 10
"""Campaigns, so that dispatch is not held up for long."""
_PRUNED = 2
"""In the column `pruned`. With 1, only a campaign's files and secrets are gone."""


def prune(database: sqlite3.Connection, before: float, in_use: Collection[str]) -> list[str]:
    """Prune some of the campaigns that finished before then, and old notices. Gives their ids."""
    query = "SELECT id FROM campaigns WHERE finished_at < ? AND pruned < ? ORDER BY finished_at"
    old = [name for (name,) in database.execute(query, (before, _PRUNED)) if name not in in_use]
    with database:
        for campaign in old[:AT_A_TIME]:
            _strip(database, campaign)
        # The newest notice stays, so that numbers go on growing.
        database.execute(
            "DELETE FROM notices WHERE noted_at < ? AND number < (SELECT max(number) FROM notices)"
            " AND (campaign IS NULL OR campaign IN (SELECT id FROM campaigns WHERE pruned))",
            (before,),
        )
    if old:  # The old values are still in the log.
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return old[:AT_A_TIME]


def _strip(database: sqlite3.Connection, campaign: str) -> None:
    database.execute("UPDATE campaigns SET pruned = ? WHERE id = ?", (_PRUNED, campaign))
    # A damaged row must not keep this campaign's secrets, and every later one's, on record.
    database.execute(
        "DELETE FROM attempts WHERE campaign = ? AND NOT json_valid(body)", (campaign,)
    )
    database.execute(
        "UPDATE attempts SET body = json_set(json_remove(body, '$.definitions'),"
        " '$.settings', json('{}'), '$.machine',"
        " json_object('name', json_extract(body, '$.machine.name'))) WHERE campaign = ?",
        (campaign,),
    )
    query = "SELECT body FROM briefs WHERE campaign = ?"
    try:
        ((body,),) = database.execute(query, (campaign,))
        spec = from_json(CampaignSpec, body)
    except ValueError:
        spec = CampaignSpec(Submission(Campaign("(unreadable)", ())), {}, None)
    whole = spec.submission.campaign
    tests = tuple(
        Test(test.name, resources=test.resources, known_issue=test.known_issue)
        for test in whole.tests
    )
    bare = replace(
        spec,
        submission=Submission(
            Campaign(whole.name, tests, priority=whole.priority),
            labels=spec.submission.labels,
            repeat=spec.submission.repeat,
        ),
    )
    database.execute("UPDATE briefs SET body = ? WHERE campaign = ?", (to_json(bare), campaign))
