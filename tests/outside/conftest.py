"""A real Celery worker, with one task that says what it was given."""

import sys
from contextlib import ExitStack, closing

import pytest

from scheduler.broker import make_app
from tests.harness.service import Process

_WORKER = """
import logging, os, time
from scheduler.broker import make_app, work
logging.basicConfig()
app = make_app(os.environ["TCSCHED_REDIS"])
@app.task(name="echo")
def echo(text):
    print(f"got {text}\\n", end="", flush=True)
@app.task(name="long")
def long():
    time.sleep(600)
work(app, ["queue"], 4)
"""


class Echo:
    def __init__(self, url, worker, app):
        self.url, self.worker, self.app = url, worker, app

    def send(self, *arguments, task="echo", **keywords):
        self.app.send_task(task, arguments, keywords, queue="queue", ignore_result=True)

    def passes(self, text):
        self.send(text)
        self.worker.says(f"got {text}\n")


@pytest.fixture
def echo(tmp_path):
    def start(url):
        worker = Process([sys.executable, "-c", _WORKER], tmp_path / "log", {"TCSCHED_REDIS": url})
        stack.callback(worker.stop, 9)
        return Echo(url, worker, stack.enter_context(closing(make_app(url))))

    with ExitStack() as stack:
        yield start
