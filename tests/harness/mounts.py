"""A small disk that a test can fill. Needs root."""

import subprocess
from contextlib import contextmanager, suppress


class Disk:
    def __init__(self, path):
        self.path = path

    def fill(self):
        with suppress(OSError), (self.path / "filler").open("ab", buffering=0) as file:
            while True:
                file.write(b"x" * 4096)

    def free(self):
        (self.path / "filler").unlink(missing_ok=True)


@contextmanager
def small_disk(path, megabytes=8):
    path.mkdir(parents=True)
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", path], check=True)
    try:
        yield Disk(path)
    finally:
        subprocess.run(["umount", "--lazy", path], check=True)
