"""Tells what this system lacks of what a test needs: root, or a package of system-packages.txt."""

import glob
import os
import shutil
from ctypes.util import find_library
from functools import cache
from pathlib import Path

_LINES = Path(__file__).with_name("system-packages.txt").read_text().splitlines()
_SIGNS = {words[0]: words[1:] for line in _LINES if (words := line.partition("#")[0].split())}
_USED_WITH = {
    "chromium": ["fonts-dejavu-core"],
    "dropbear-bin": ["libnss-wrapper", "openssl"],
    "gcc": ["libc6-dev"],
    "libgtest-dev": ["g++"],
    "openssh-server": ["libnss-wrapper", "openssl"],
}
"""What the harness always uses together with a package."""


def lacking(names):
    """Those that are missing, of these and of what is used with them."""
    wanted = dict.fromkeys(each for name in names for each in (name, *_USED_WITH.get(name, ())))
    return [name for name in wanted if not _has(name)]


@cache
def _has(name):
    if name == "root":
        return os.geteuid() == 0
    assert name in _SIGNS, f"{name} is neither root nor in tests/system-packages.txt"
    return any(map(_exists, _SIGNS[name]))


def _exists(sign):
    if sign.startswith("/"):
        return glob.glob(sign, recursive=True)
    if sign.endswith(".so"):
        return find_library(sign.removeprefix("lib").removesuffix(".so"))
    return shutil.which(sign, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
