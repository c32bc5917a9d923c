"""Celery's consumer, which here tries a lost Redis again at a steady pace."""

import logging
import time
from typing import Any

from celery.worker.consumer import Consumer

_PAUSE = 0.5
"""Celery's own pause grows to 30 s, which is a whole lease."""
_SAME_OUTAGE = 10
"""An error that comes again within this many seconds of its last time is not logged again."""


class SteadyConsumer(Consumer):  # type: ignore[misc]
    """It neither spins nor fills the log, however long Redis is away or refuses."""

    _last_error = ("", 0.0)

    def ensure_connected(self, conn: Any) -> Any:
        """Return once Redis answers."""
        while True:
            try:
                return conn.ensure_connection(max_retries=0, reraise_as_library_errors=False)
            except self.connection_errors as error:
                self._pause(error)

    def on_connection_error_before_connected(self, exc: Exception) -> None:
        """Celery starts over when this returns."""
        self._pause(exc)

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        """Celery starts over when this returns."""
        super().on_connection_error_after_connected(exc)
        self._pause(exc)

    def _pause(self, error: Exception) -> None:
        text, at = self._last_error
        if str(error) != text or time.monotonic() - at > _SAME_OUTAGE:
            logging.getLogger(__name__).warning("cannot use Redis, and keeps trying: %s", error)
        self._last_error = (str(error), time.monotonic())
        time.sleep(_PAUSE)


# Celery's own warning would come twice a second.
logging.getLogger(Consumer.__module__).addFilter(
    lambda entry: "Connection to broker lost" not in entry.getMessage()
)
