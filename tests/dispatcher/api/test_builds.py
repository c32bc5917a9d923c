"""What becomes of a submission's uploads."""

import io
import tarfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.api import builds
from dispatcher.api.answers import TooLargeError
from dispatcher.model.errors import InputError


def entry(name, kind=tarfile.REGTYPE, content=b"", mode=0o644):
    member = tarfile.TarInfo(name)
    member.type, member.size, member.mode, member.linkname = kind, len(content), mode, "other"
    return member, io.BytesIO(content)


def tar_of(*entries, mode="w"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for member, content in entries:
            archive.addfile(member, content)
    return io.BytesIO(packed.getvalue())


def test_a_compressed_tar_and_loose_files_become_one_plain_tar(tmp_path):
    tar = tar_of(
        entry(".", tarfile.DIRTYPE),
        entry("./suite/run", content=b"#!/bin/sh", mode=0o4750),
        entry("./suite", tarfile.DIRTYPE, mode=0o755),
        mode="w:gz",
    )
    loose = [("fw.bin", io.BytesIO(b"\0\1"))]
    builds.write_build(tmp_path / "out", ["build/fw.bin", "../suite/"], tar, loose)
    with tarfile.open(tmp_path / "out", "r:") as build:
        assert {each.name: each.mode for each in build} == {
            "suite/run": 0o750,
            "suite": 0o755,
            "fw.bin": 0o755,
        }
        assert build.extractfile("fw.bin").read() == b"\0\1"


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([entry("/fw.bin")], "outside the working folder"),
        ([entry("a/../../fw.bin")], "outside the working folder"),
        ([entry("a", tarfile.SYMTYPE)], "is a link"),
        ([entry("a", tarfile.LNKTYPE)], "is a link"),
        ([entry("a", tarfile.CHRTYPE)], "a device or a pipe"),
        ([entry("a", tarfile.BLKTYPE)], "a device or a pipe"),
        ([entry("a", tarfile.FIFOTYPE)], "a device or a pipe"),
        ([entry("a"), entry("./a")], "clashes"),
        ([entry("a"), entry("a/b")], "clashes"),
        ([entry("a/b"), entry("a")], "clashes"),
        ([entry(".")], "clashes"),
        ([entry("build/fw.bin")], 'has no "fw.bin"'),
    ],
)
def test_a_bad_tar_is_refused_with_the_cause(tmp_path, entries, cause):
    with pytest.raises(InputError, match=cause):
        builds.write_build(tmp_path / "out", ["build/fw.bin"], tar_of(*entries), [])


def test_a_loose_files_name_is_checked_too(tmp_path):
    with pytest.raises(InputError, match="outside the working folder"):
        builds.write_build(tmp_path / "out", [], None, [("../fw.bin", io.BytesIO())])


def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(builds, "MAX_BUILD_BYTES", 2**20)
    tar = tar_of(entry("zeros", content=bytes(2**20 + 1)), mode="w:gz")
    with pytest.raises(TooLargeError, match="limit of 1 MiB"):
        builds.write_build(tmp_path / "out", [], tar, [])


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
@settings(max_examples=15)
@given(share=st.floats(0, 0.7))
def test_a_tar_that_is_cut_short_is_bad_input(tmp_path, mode, share):
    whole = tar_of(entry("fw.bin", content=bytes(range(256)) * 200), mode=mode).getvalue()
    cut = io.BytesIO(whole[: int(len(whole) * share)])
    with pytest.raises(InputError):
        builds.write_build(tmp_path / "out", ["fw.bin"], cut, [])
