"""What travels with a campaign: its build and its secrets."""

import tarfile

import pytest

from dispatcher.inputs.build import MAX_BUILD_BYTES, pack_build
from dispatcher.inputs.secrets import secret_values
from dispatcher.model.campaign import Campaign
from dispatcher.model.errors import InputError


def test_a_build_keeps_last_names_and_modes_and_follows_links(tmp_path):
    (tmp_path / "out/tools").mkdir(parents=True)
    (flash := tmp_path / "flash").write_text("#!/bin/sh")
    flash.chmod(0o750)
    (tmp_path / "out/tools/link").symlink_to(flash)
    pack_build([flash, tmp_path / "out/tools"], tmp_path / "build.tar")
    with tarfile.open(tmp_path / "build.tar", "r:") as archive:
        assert archive.getnames() == ["flash", "tools", "tools/link"]
        link = archive.getmember("tools/link")
        assert (link.isfile(), link.mode, link.size) == (True, 0o750, 9)


@pytest.mark.parametrize(("target", "cause"), [(".", "leads back"), ("gone", "leads nowhere")])
def test_a_link_that_cannot_be_followed_is_named(tmp_path, target, cause):
    (tmp_path / "link").symlink_to(target)
    with pytest.raises(InputError, match=f"link: .*{cause}"):
        pack_build([tmp_path], tmp_path / "build.tar")


def test_a_huge_build_is_refused_before_it_is_packed(tmp_path):
    with (tmp_path / "image").open("wb") as file:
        file.truncate(MAX_BUILD_BYTES + 1)
    with pytest.raises(InputError, match="limit of 512 MiB"):
        pack_build([tmp_path / "image"], tmp_path / "build.tar")
    assert not (tmp_path / "build.tar").exists()


def test_secrets_come_from_the_environment_and_all_missing_ones_are_named():
    campaign = Campaign("c", (), secrets=("A", "B"))
    assert secret_values(campaign, {"A": "1", "B": "", "C": "3"}) == {"A": "1", "B": ""}
    with pytest.raises(InputError, match=r'(?s)"A".*not set.*"B".*not set'):
        secret_values(campaign, {})
