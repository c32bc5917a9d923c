"""Makes `import` find tcsched's packages and libraries, whatever else has their names."""

import os
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder

from tcsched_launcher.installation import PACKAGES, damage

_ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


class _OwnPackages:
    """Finds them beside this package, and nowhere else."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [_ROOT]) if name in PACKAGES else None


def prefer_own_packages() -> None:
    """Exits if they are damaged. The variables stay as they are, since tests inherit them."""
    # A user's `celery.py` or `queue.py` is as likely as a `scheduler.py`. Their folders go last
    # and not away, since some systems provide the libraries through PYTHONPATH.
    with suppress(FileNotFoundError):  # The working folder may have been deleted.
        folders = ["", *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
        users = set(map(os.path.abspath, folders)) - {_ROOT}
        sys.path.sort(key=lambda entry: os.path.abspath(entry) in users)
    sys.meta_path.insert(0, _OwnPackages)
    if fault := damage(_ROOT):
        print(fault, file=sys.stderr)
        sys.exit(2)
