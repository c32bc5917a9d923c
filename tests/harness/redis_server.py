"""Debian's Redis server, on a Unix socket of its own."""

import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from redis import RedisError

from dispatcher.redis_store import keys
from tests.harness.sshd import program
from tests.harness.waiting import wait_for


class RedisServer:
    def __init__(self, folder):
        self._folder = folder
        self._process = None
        self.url = f"unix://{folder}/redis.sock"
        self.client = keys.connect(self.url)

    def start(self):
        """With the data of the last `save`, if there was one."""
        options = ["--port", "0", "--unixsocket", f"{self._folder}/redis.sock", "--save", ""]
        self._process = subprocess.Popen(
            [program("redis-server"), *options, "--dir", self._folder], stdout=subprocess.DEVNULL
        )
        wait_for(self._answers, "Redis")

    def save(self):
        self.client.save()

    def forget(self):
        """The next start has no data."""
        Path(self._folder, "dump.rdb").unlink(missing_ok=True)

    def stop(self):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.stop()
        self.start()

    def _answers(self):
        with suppress(RedisError):
            return self.client.ping()


@contextmanager
def redis_server():
    # Not under pytest's folders, whose paths are too long for a socket.
    with tempfile.TemporaryDirectory(prefix="redis-") as folder:
        server = RedisServer(folder)
        server.start()
        try:
            yield server
        finally:
            server.stop()
