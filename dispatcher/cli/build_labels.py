"""Finds the commit, the branch and the job's URL, from the CI system or else from git."""

import subprocess
from collections.abc import Mapping
from pathlib import Path

from dispatcher.model.history import BRANCH

_GIT_TIMEOUT = 5
_GIT_QUESTIONS = {
    "commit": ("rev-parse", "--verify", "--quiet", "HEAD"),
    BRANCH: ("symbolic-ref", "--quiet", "HEAD"),
}


def build_labels(environment: Mapping[str, str], folder: Path) -> dict[str, str]:
    """What the CI system does not tell is asked of the repository in which `folder` lies."""
    told = _from_ci(environment)
    asked = {key: told.get(key) or _git(folder, each) for key, each in _GIT_QUESTIONS.items()}
    return {key: value for key, value in (told | asked).items() if value}


def _from_ci(environment: Mapping[str, str]) -> dict[str, str]:
    """For a pull request the branch is its source, so that its runs are compared together."""

    def first(*names: str) -> str:
        return next(filter(None, map(environment.get, names)), "")

    if first("GITHUB_ACTIONS", "GITHUB_RUN_ID"):
        commit, branch = (
            first("GITHUB_SHA"),
            first("GITHUB_HEAD_REF", "GITHUB_REF_NAME", "GITHUB_REF"),
        )
        parts = [first(f"GITHUB_{name}") for name in ("SERVER_URL", "REPOSITORY", "RUN_ID")]
        url = "{}/{}/actions/runs/{}".format(*parts) if all(parts) else ""
    elif first("GITLAB_CI"):
        commit, url = first("CI_COMMIT_SHA"), first("CI_JOB_URL", "CI_PIPELINE_URL")
        branch = first(
            "CI_MERGE_REQUEST_SOURCE_BRANCH_NAME", "CI_COMMIT_BRANCH", "CI_COMMIT_REF_NAME"
        )
    elif first("JENKINS_URL", "JENKINS_HOME"):
        commit, url = first("GIT_COMMIT"), first("BUILD_URL")
        fetched = first("GIT_BRANCH").removeprefix("refs/remotes/").removeprefix("origin/")
        branch = first("CHANGE_BRANCH", "BRANCH_NAME", "GIT_LOCAL_BRANCH") or fetched
    else:
        return {}
    # A query may hold a token.
    return {"commit": commit, BRANCH: _short(branch), "url": url.partition("?")[0]}


def _git(folder: Path, question: tuple[str, ...]) -> str:
    try:
        answer = subprocess.run(
            ["git", *question],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_GIT_TIMEOUT,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return _short(answer.stdout.decode(errors="replace").strip())


def _short(reference: str) -> str:
    return reference.removeprefix("refs/heads/")
