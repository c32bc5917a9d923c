import json
import os
import resource
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from dispatcher.model.errors import InputError, LabError
from dispatcher.reports.files import check_writable, write_reports
from tests.harness.views import every_verdict


def write(json=None, junit=None, html=None):
    write_reports(every_verdict(), json=json, junit=junit, html=html)


def test_folders_are_made_by_writing_but_not_by_checking(tmp_path):
    paths = [tmp_path / "new" / "deep" / name for name in ("r.json", "r.xml", "r.html")]
    check_writable(*paths, None)
    assert not list(tmp_path.iterdir())
    write(*paths)
    assert [path.read_text()[:5] for path in paths] == ['{\n  "', "<?xml", "<!DOC"]
    assert sorted(paths[0].parent.iterdir()) == sorted(paths)


def test_every_bad_place_is_named_at_once(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError) as refusal:
        check_writable(tmp_path, tmp_path / "file" / "r.xml", tmp_path / ("x" * 300))
    folder, through_a_file, too_long = refusal.value.faults
    assert folder == f"{tmp_path}: cannot write the report: it is a folder; name a file in it"
    assert "a part of the path is a file" in through_a_file
    assert "too long" in too_long


def test_two_reports_may_not_share_a_place(tmp_path):
    for twice in ((tmp_path / "r", tmp_path / "sub" / ".." / "r"), (Path("-"), Path("-"))):
        with pytest.raises(InputError, match="two reports would be written here"):
            check_writable(*twice)
    check_writable(Path(os.devnull), Path(os.devnull))


def test_an_old_report_is_replaced_whole_and_keeps_its_link_and_mode(tmp_path):
    old, link = tmp_path / "old.json", tmp_path / "latest.json"
    old.write_text("old")
    old.chmod(0o640)
    link.symlink_to(old)
    with old.open() as reader:
        write(json=link)
        assert reader.read() == "old"
    assert link.is_symlink()
    assert json.loads(old.read_text())["name"] == "nightly"
    assert stat.S_IMODE(old.stat().st_mode) == 0o640


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_stdout_is_written_to_and_not_replaced(name, capfd):
    os.write(1, b"before\n")
    check_writable(Path(name))
    write(json=Path(name))
    before, report = capfd.readouterr().out.split("\n", 1)
    assert (before, json.loads(report)["makespan"]) == ("before", 7)


def test_a_named_pipe_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(junit=pipe)
        assert reader.read().startswith(b"<?xml")
    assert pipe.is_fifo()


def test_a_full_disk_is_named_and_the_other_reports_are_written(tmp_path):
    with pytest.raises(LabError, match=r"^/dev/full: cannot write the report: the disk is full$"):
        write(json=Path("/dev/full"), junit=tmp_path / "r.xml")
    assert (tmp_path / "r.xml").read_text().endswith("</testsuites>\n")


def test_a_write_that_fails_halfway_leaves_the_old_report_and_no_draft(tmp_path):
    report = tmp_path / "r.json"
    report.write_text("old")
    code = (
        "import sys, pathlib, tests.harness.views as v, dispatcher.reports.files as f;"
        "f.write_reports(v.every_verdict(), json=pathlib.Path(sys.argv[1]), junit=None, html=None)"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", code, report],
        cwd=Path(__file__).parents[3],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        capture_output=True,
        text=True,
    )
    assert "cannot write the report: file too large" in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.json", "old")]
