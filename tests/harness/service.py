"""Runs the real `tcsched serve`, and the parts that go with it, on ports of their own."""

import json
import os
import re
import signal
import socket
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx

from dispatcher.api.client import Client
from tests.harness.cli import TCSCHED
from tests.harness.sshd import program
from tests.harness.waiting import wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"


class Process:
    """A child process whose output is kept in a file."""

    def __init__(self, command, log, env=None, cwd=None):
        self._log = Path(log)
        with self._log.open("ab") as file:
            self._start = file.tell()
            self.popen = subprocess.Popen(
                [*map(str, command)],
                cwd=cwd,
                env={**os.environ, **(env or {})},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def output(self):
        return self._log.read_bytes()[self._start :].decode(errors="replace")

    def says(self, pattern):
        """Wait for a line of output, and return the match."""

        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, f"it ended without saying {pattern!r}:\n{self.output}"
            return match

        return wait_for(found, pattern)

    def wait(self):
        code = self.popen.wait(100)
        assert "Traceback (most recent call last)" not in self.output, self.output
        return code

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        try:
            return self.popen.wait(60)
        finally:
            self.popen.kill()


class Service:
    """`lab` is the lab file's content. `http` sends the full token, to paths under /api/v1."""

    def __init__(self, folder, lab, *arguments, env=None, prefix=(), authority=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.lab_file = self.folder / "lab.yaml"
        self.state = self.folder / "state"
        self.token_file = self.state / "token"
        self.url = self.process = self.http = None
        self._command = [*prefix, TCSCHED, "serve", "--lab", self.lab_file, "--state", self.state]
        self._command += arguments
        self._env = env
        self._verify = ssl.create_default_context(cafile=authority) if authority else False
        self.write_lab(lab)

    def write_lab(self, lab):
        self.lab_file.write_text(lab if isinstance(lab, str) else json.dumps(lab, indent=1))

    def start(self):
        """The first time on a free port, then on the same one."""
        listen = self.url.partition("://")[2] if self.url else "127.0.0.1:0"
        command = [*self._command, "--listen", listen]
        self.process = Process(command, self.folder / "serve.log", self._env)
        self.url = self.process.says(r"listening on (\S+)\n")[1]
        self.token = self.token_file.read_text().strip()
        self.read_only_token = (self.state / "token.readonly").read_text().strip()
        self.http = httpx.Client(
            base_url=f"{self.url}/api/v1",
            headers={"Authorization": f"Bearer {self.token}"},
            timeout=60,
            trust_env=False,
            verify=self._verify,
        )

    def stop(self, how=signal.SIGTERM):
        """Returns the exit code."""
        if self.http:
            self.http.close()
        return self.process.stop(how)

    @property
    def options(self):
        """What aims a command at this service."""
        return ["--server", self.url, "--token-file", str(self.token_file)]

    def client(self):
        return Client(self.url, self.token_file)

    def get(self, path, **query):
        return self.http.get(path, params=query).raise_for_status().json()

    def post_campaign(self, campaign, files=(), headers=None, **fields):
        """The service's answer to a campaign given as a mapping, or as the text of a file."""
        text = campaign if isinstance(campaign, str) else json.dumps(campaign)
        files = [("campaign", ("campaign.yaml", text.encode())), *files]
        return self.http.post("/campaigns", files=files, data=fields, headers=headers)

    def submit(self, campaign, files=(), headers=None, **fields):
        answer = self.post_campaign(campaign, files, headers, **fields)
        assert answer.status_code == 201, answer.text
        return answer.json()["id"]

    def tests(self, campaign):
        view = self.get(f"/campaigns/{campaign}/tests", output=True)
        return {test["name"]: test for test in view["tests"]}

    def finished(self, campaign):
        """Wait for the campaign's end, and return its summary."""
        after = 0

        def summary():
            nonlocal after
            notices = self.get(f"/campaigns/{campaign}/events", after=after, wait=0.25)
            after = notices[-1]["number"] if notices else after
            found = self.get(f"/campaigns/{campaign}")
            return found["state"] == "finished" and found

        return wait_for(summary, f"the end of {campaign}")


@contextmanager
def serving(folder, lab, *arguments, **settings):
    """A running service. Its campaigns are cancelled at the end, so that no test runs on."""
    service = Service(folder, lab, *arguments, **settings)
    try:
        service.start()
        yield service
    finally:
        try:
            if service.http and service.process.popen.poll() is None:
                cancel_all(service)
        finally:
            service.stop()
    log = (service.folder / "serve.log").read_text()
    assert "Traceback (most recent call last)" not in log, log


def cancel_all(service):
    for campaign in service.get("/campaigns", limit=0):
        service.http.post(f"/campaigns/{campaign['id']}/cancel")
        service.finished(campaign["id"])


@contextmanager
def agent_stopped(machine):
    """A machine of a lab file, whose agent is ended afterwards: a service leaves it running."""
    try:
        yield machine
    finally:
        agent = Path(TCSCHED).with_name("tcsched-agent")
        subprocess.run([agent, "--dir", machine["agent_dir"], "stop"], capture_output=True)


def simulated(*names, **rest):
    """A lab of simulated machines."""
    return {"machines": {name: {"simulated": True} for name in names}, **rest}


class Gate:
    """A test's command that runs until it is let go, and notes each start."""

    def __init__(self, folder, name="gate"):
        self._starts, self._open = Path(folder, f"{name}.starts"), Path(folder, f"{name}.open")
        self.command = (
            f"echo $TCSCHED_MACHINE >> {self._starts}; echo before; "
            f"until [ -e {self._open} ]; do sleep 0.1; done; echo after"
        )

    @property
    def starts(self):
        return self._starts.read_text().split() if self._starts.exists() else []

    def reached(self):
        """Wait until the command runs, and return its machine."""
        return wait_for(lambda: self.starts, "the test's start")[0]

    def open(self):
        self._open.touch()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def redis_server(folder, *lines, prefix=()):
    """The system's Redis, with the shipped configuration and these lines after it."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    config = folder / "redis.conf"
    config.write_text("\n".join([f'include "{DEPLOY}/redis/redis.conf"', *lines]) + "\n")
    command = [*prefix, program("redis-server"), config]
    with Process(command, folder / "redis.log", cwd=folder) as server:
        server.says("Ready to accept connections")
        yield server


def certificate(folder, name="server"):
    """A self-signed certificate for 127.0.0.1, and its key."""
    paths = Path(folder, f"{name}.pem"), Path(folder, f"{name}.key")
    command = [
        *(program("openssl"), "req", "-x509", "-noenc", "-days", "2", "-subj", f"/CN={name}"),
        *("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"),
        *("-addext", "subjectAltName=IP:127.0.0.1", "-out", paths[0], "-keyout", paths[1]),
    ]
    subprocess.run(command, check=True, capture_output=True)
    return paths
