"""A job's two processes: the supervisor, and a guard that takes over if that one is killed.

They are forked before they know their job, which comes over a socket with the descriptors of its
two FIFOs. It is sent twice. The guard reads its copy only if it must take over; unread, it still
holds the news FIFO open. So that FIFO's end of file tells the daemon that both are gone.
"""

from __future__ import annotations

import array
import json
import os
import select
import signal
import socket
import traceback
from contextlib import suppress
from typing import Callable

from agent import tree
from agent.journal import CONTROL_FIFO, NEWS_FIFO, JobFolder, Journal
from agent.protocol import Job, known_fields
from agent.supervisor import Supervisor
from agent.workdir import Workdir

_ORDER_BYTES = 128
_DESCRIPTORS = 2


def fork_pair(root: str, journal: Journal) -> socket.socket:
    """Start a guard and a supervisor. Closing the socket ends them, unless they have a job."""
    ours, theirs = socket.socketpair()

    def guard() -> None:
        _detach(theirs.fileno())
        tree.adopt_orphans()
        if os.waitpid(_fork(lambda: _work(root, journal, theirs, taking_over=False)), 0)[1]:
            _work(root, journal, theirs, taking_over=True)

    with theirs:
        _fork(guard)
    return ours


def hand_over(pair: socket.socket, entry: JobFolder, deadline: float, recover: bool) -> None:
    """Give a pair its job or, with `recover`, the clearing up after it."""
    order = (
        json.dumps([os.path.basename(entry.folder), deadline, recover]).encode().ljust(_ORDER_BYTES)
    )
    # Opened for reading and writing, a FIFO neither blocks nor breaks when the daemon is away.
    fifos = [
        os.open(entry.path(name), os.O_RDWR | os.O_NONBLOCK) for name in (NEWS_FIFO, CONTROL_FIFO)
    ]
    rights = [(socket.SOL_SOCKET, socket.SCM_RIGHTS, array.array("i", fifos))]
    try:
        pair.sendmsg([order], rights)
        with suppress(OSError):  # From the first copy on, the job must not be given to another.
            pair.sendmsg([order], rights)
    finally:
        for descriptor in fifos:
            os.close(descriptor)


def _work(root: str, journal: Journal, orders: socket.socket, taking_over: bool) -> None:
    if not select.select([orders], [], [], 0)[0]:
        _warm_up(root)
    fifos = array.array("i")
    space = socket.CMSG_SPACE(_DESCRIPTORS * fifos.itemsize)
    order, rights, _, _ = orders.recvmsg(_ORDER_BYTES, space, socket.MSG_WAITALL)
    if not order:
        return
    fifos.frombytes(rights[0][2])
    attempt, deadline, recover = json.loads(order)
    entry = journal.entry(attempt)
    if not entry or (taking_over and (entry.result() or not journal.entry(attempt))):
        return
    supervisor = Supervisor(root, entry, entry.job(), fifos[0], fifos[1], deadline)
    if recover or taking_over:
        supervisor.recover(promptly=not recover)
    else:
        supervisor.supervise()


def _warm_up(root: str) -> None:
    """A forked process copies each page as it first touches it. Do that before there is a hurry,
    by supervising an empty command. Its entry does not exist, so its result is stored nowhere.
    """
    name = f"warm-up-{os.getpid()}"
    job = Job(name, name, "test", ["sh", "-c", ""], {}, 5, 0, 0, workdir=root)
    job = Job(**known_fields(Job, json.loads(json.dumps(job._asdict()))))
    nowhere = JobFolder(os.path.join(root, name))
    control, news_fifo = os.pipe()
    with suppress(OSError):
        nowhere.job()
    Workdir(root, job).machine_build()
    with suppress(OSError):
        Supervisor(root, nowhere, job, news_fifo, control, 0).supervise()
    os.close(control)
    os.close(news_fifo)


def _fork(work: Callable[[], None]) -> int:
    pid = os.fork()
    if pid:
        return pid
    try:
        work()
    except BaseException:
        with suppress(OSError):
            traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _detach(kept: int) -> None:
    os.setsid()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    # A handler, not SIG_IGN, which the test would inherit.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    os.closerange(3, kept)
    os.closerange(kept + 1, min(os.sysconf("SC_OPEN_MAX"), 65536))
