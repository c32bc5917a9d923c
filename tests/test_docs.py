"""The README's example runs, and every link in the docs leads somewhere."""

import json
import re
from pathlib import Path

import pytest
import yaml

from tests.harness.cli import tcsched
from tests.harness.sshd import openssh

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", text)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
    for path in re.findall(r"`((?:agent|deploy|dispatcher|scheduler)/[\w./-]*)`", text):
        assert (ROOT / path).exists(), path


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


@pytest.mark.slow
@pytest.mark.needs("openssh-server")
def test_the_readmes_first_machine_works_as_told(rig):
    readme = PAGES[0].read_text()
    files = dict(re.findall(r"```yaml\n# (\S+)\n(.*?)```", readme, re.S))
    commands = re.findall(r"^tcsched (.*--lab [^#\n]*)", readme, re.M)
    assert [command.split()[0] for command in commands] == ["trust", "doctor", "run"]
    with openssh(rig.folder / "host") as server:
        server.known_hosts.write_text("")
        lab = yaml.safe_load(files["lab.yaml"])
        lab["machines"]["cell-1"] |= server.machine()
        (rig.folder / "lab.yaml").write_text(json.dumps(lab))
        (rig.folder / "campaign.yaml").write_text(files["campaign.yaml"])
        for command in commands:
            consent = ["--yes"] if command.startswith("trust") else []
            done = tcsched(*command.split(), *consent, cwd=rig.folder)
            assert done.returncode == 0, done.stdout + done.stderr
    assert "3 passed" in done.stderr
