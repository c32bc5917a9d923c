"""A build's labels: typed, or found in the CI system or in git."""

import subprocess

import pytest

from dispatcher.cli.build_labels import build_labels
from dispatcher.inputs.labels import MAX_LABELS, parse_labels, parse_wanted_labels
from dispatcher.model.errors import InputError

GITHUB = {
    "GITHUB_ACTIONS": "true",
    "GITHUB_SHA": "abc",
    "GITHUB_REF_NAME": "7/merge",
    "GITHUB_HEAD_REF": "fix/arm",
    "GITHUB_SERVER_URL": "https://ci.example",
    "GITHUB_REPOSITORY": "lab/arm",
    "GITHUB_RUN_ID": "12",
}
GITLAB = {
    "GITLAB_CI": "true",
    "CI_COMMIT_SHA": "abc",
    "CI_COMMIT_REF_NAME": "fix/arm",
    "CI_JOB_URL": "https://bot:p@ss@ci.example/jobs/12?token=hidden",
}
JENKINS = {
    "JENKINS_URL": "https://ci.example/",
    "GIT_COMMIT": "abc",
    "GIT_BRANCH": "origin/fix/arm",
    "BUILD_URL": "https://hidden@ci.example/job/arm/12/",
}


@pytest.mark.parametrize(
    ("environment", "path"),
    [(GITHUB, "lab/arm/actions/runs/12"), (GITLAB, "jobs/12"), (JENKINS, "job/arm/12/")],
)
def test_a_ci_system_gives_commit_branch_and_a_url_with_no_login(environment, path, tmp_path):
    labels = parse_labels([], build_labels(environment, tmp_path))
    assert labels == {"commit": "abc", "branch": "fix/arm", "url": f"https://ci.example/{path}"}


@pytest.mark.needs("git")
def test_git_tells_what_no_ci_system_does(tmp_path):
    def git(*words):
        command = ["git", "-c", "user.name=t", "-c", "user.email=t@example.org", *words]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert build_labels({}, tmp_path) == build_labels({}, tmp_path / "missing") == {}
    git("init", "-q", "-b", "fix/arm")
    git("commit", "-q", "--allow-empty", "-m", "first")
    commit = git("rev-parse", "HEAD")
    assert build_labels({}, tmp_path) == {"commit": commit, "branch": "fix/arm"}
    git("checkout", "-q", "--detach")
    assert build_labels({}, tmp_path) == {"commit": commit}
    jenkins = {"JENKINS_URL": "x", "BRANCH_NAME": "main"}
    assert build_labels(jenkins, tmp_path) == {"commit": commit, "branch": "main"}


def test_a_typed_label_replaces_or_removes_a_found_one_and_a_bad_found_one_is_left_out():
    found = {"commit": "abc", "branch": "main", "url": "x" * 5000}
    labels = parse_labels(["commit=", "branch=a=b", "by=me@lab.example"], found)
    assert labels == {"branch": "a=b", "by": "me@lab.example"}


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (["main"], "write KEY=VALUE"),
        (["=main"], "no key"),
        (["k=a\nb"], "one line"),
        (["k=\x1b[2J"], "control characters"),
        (["k=\udcff"], "UTF-8"),
        (["k" * 101 + "=v"], "key is over the limit"),
        (["k=" + "v" * 1001], "value is over the limit"),
        ([f"k{n}=v" for n in range(MAX_LABELS + 1)], "over the limit of 32"),
    ],
)
@pytest.mark.parametrize("parse", [parse_labels, parse_wanted_labels])
def test_a_bad_label_is_refused_in_one_printable_line(parse, typed, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parse(typed)
    assert str(refusal.value).isprintable()


@pytest.mark.parametrize("typed", [["branch="], ["branch=a", "branch=b"]])
def test_a_filter_that_nothing_could_meet_is_refused(typed):
    with pytest.raises(InputError, match='label "branch"'):
        parse_wanted_labels(typed)
