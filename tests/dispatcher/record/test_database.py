"""The database's version, its privacy, and the bound on history."""

import pytest

from dispatcher.model.errors import UserError
from dispatcher.model.history import Sample
from dispatcher.record.database import FILE_NAME, open_database
from dispatcher.record.history import KEPT_SAMPLES, open_history, stored_samples


def test_a_newer_record_is_refused_untouched(tmp_path):
    open_database(tmp_path).execute("PRAGMA user_version = 99")
    with pytest.raises(UserError, match=r"version 99.*upgrade"):
        open_database(tmp_path)


def test_a_file_that_is_no_database_is_named_and_kept(tmp_path):
    (tmp_path / FILE_NAME).write_text("someone's notes " * 20)
    with pytest.raises(UserError, match=FILE_NAME):
        open_database(tmp_path)
    assert (tmp_path / FILE_NAME).read_text().startswith("someone's notes")


def test_only_the_owner_can_read_the_record(tmp_path):
    open_database(tmp_path)
    assert (tmp_path / FILE_NAME).stat().st_mode & 0o077 == 0


def test_history_keeps_the_latest_samples_of_each_campaign(tmp_path):
    name = "'; DROP TABLE samples; --"
    with open_history(tmp_path) as history:
        history.add("nightly", name, [Sample(n, "passed", n) for n in range(KEPT_SAMPLES + 5)])
    assert stored_samples(tmp_path, "nightly")[name][0].duration == 5
    assert stored_samples(tmp_path, "weekly") == {}
