"""A real agent, spoken to through its bridge as a worker would."""

import io
import json
import os
import subprocess
import sys
import tarfile
import uuid

import pytest

from agent.protocol import CHUNK, GREETING, Job, encode, take_frame
from dispatcher.worker.zipapp import zipapp
from tests.harness import processes
from tests.harness.waiting import wait_for


class Agent:
    def __init__(self, folder, root, python, through):
        self.folder, self.root, self._python = folder, root, python
        self._through = through
        self._bridge = None
        (folder / "agent.pyz").write_bytes(zipapp())

    def connect(self):
        self.disconnect()
        command = [*self._through, self._python, "-IS", self.folder / "agent.pyz"]
        command += ["--dir", self.root, "bridge"]
        self._bridge = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        )
        assert self._bridge.stdout.read(len(GREETING)) == GREETING
        self._received = bytearray()

    def disconnect(self):
        if self._bridge:
            self._bridge.communicate()
        self._bridge = None

    def ask(self, op, blob=b"", **fields):
        self._bridge.stdin.write(encode({"op": op, "n": 0, **fields}, blob))
        while not (frame := take_frame(self._received)):
            data = os.read(self._bridge.stdout.fileno(), 1 << 20)
            assert data, (self.root / "agent.log").read_text()
            self._received += data
        return frame

    def clock(self):
        return self.ask("hello")[0]["clock"]

    def job(self, command, **fields):
        argv = ["sh", "-c", command] if isinstance(command, str) else command
        defaults = {"attempt": uuid.uuid4().hex, "machine": "m", "kind": "test", "env": {}}
        defaults |= {"timeout": 60, "grace": 0.3, "hook_timeout": 20, "workdir": str(self.folder)}
        return Job(command=argv, **{**defaults, **fields})

    def start(self, job, lease=60, lost=False):
        deadline = self.clock() + lease
        return self.ask("start", job=job._asdict(), deadline=deadline, lost=lost)[0]["state"]

    def finish(self, job):
        """The result, with the whole log."""
        log = b""
        while True:
            reply, data = self.ask("follow", attempt=job.attempt, offset=len(log), wait=30)
            log += data
            if reply["state"] != "running" and len(data) < CHUNK:
                return {**reply["result"], "log": log}

    def run(self, command, **fields):
        job = self.job(command, **fields)
        self.start(job)
        return self.finish(job)

    def put(self, job, files):
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w") as tar:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size, member.mode = len(content), 0o755
                tar.addfile(member, io.BytesIO(content))
        self.ask("put", archive.getvalue(), attempt=job.attempt, machine=job.machine, offset=0)

    def start_deploy(self, build, files, command=None, **fields):
        job = self.job(command, kind="deploy", build=build, **fields)
        self.put(job, files)
        self.start(job)
        return job

    def deploy(self, build, files, command=None, **fields):
        return self.finish(self.start_deploy(build, files, command, **fields))

    def look(self, job, wait=0):
        return self.ask("follow", attempt=job.attempt, offset=0, wait=wait)[0]

    def stop(self, job):
        self.ask("stop", attempt=job.attempt)
        return self.finish(job)

    def entry(self, job):
        return self.root / "journal-2/jobs" / job.attempt

    def restart(self):
        """Cut the power, and make the journal's jobs those of an earlier boot."""
        processes.power_off(self.folder)
        for path in (*self.root.glob("*-2/jobs/*/job"), *self.root.glob("*-2/jobs/*/private")):
            path.write_text(json.dumps({**json.loads(path.read_text()), "boot": "earlier"}))
        self.connect()

    def pid(self, file):
        """Wait for a command to write its pid to a file."""
        path = self.folder / file
        return int(wait_for(lambda: path.exists() and path.read_text().strip(), file))

    def daemon(self):
        return processes.daemon_of(self.root)


@pytest.fixture
def new_agent(tmp_path):
    made = []

    def new_agent(root=tmp_path / "root", python=sys.executable, through=()):
        made.append(Agent(tmp_path, root, python, through))
        made[-1].connect()
        return made[-1]

    yield new_agent
    for agent in made:
        agent.disconnect()
    processes.power_off(tmp_path)


@pytest.fixture
def agent(new_agent):
    return new_agent()
