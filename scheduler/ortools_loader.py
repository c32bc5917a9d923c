"""Loads ortools without letting its slow import break a time contract."""

import importlib
import sys
import threading
from concurrent.futures import Future

from scheduler.budget import Budget

LINEAR = "scheduler.bounds.linear"
CP_SAT = "scheduler.cpsat.improve"
IMPORT_SECONDS = {LINEAR: 0.25, CP_SAT: 0.8}
"""With less time left, loading a module would leave none to use it."""
POLL_SECONDS = 0.01

_imports: dict[str, Future[None]] = {}
_lock = threading.Lock()


def preload() -> None:
    """Load everything now. A long-lived service calls this, so that short contracts get it too."""
    for module in IMPORT_SECONDS:
        importlib.import_module(module)


def ortools_ready(module: str, budget: Budget) -> bool:
    """Whether the module is ready for use in time. A slow import finishes in its thread."""
    with _lock:
        if module not in _imports:
            if module not in sys.modules and budget.left() < IMPORT_SECONDS[module]:
                return False
            _imports[module] = Future()
            threading.Thread(target=_load, args=(module,), name="import-ortools").start()
    while budget.left():
        try:
            _imports[module].result(POLL_SECONDS)
        except TimeoutError:
            continue
        return True
    return False


def _load(module: str) -> None:
    try:
        importlib.import_module(module)
    except BaseException as error:
        _imports[module].set_exception(error)
    else:
        _imports[module].set_result(None)
