"""Connects to machines over SSH and runs commands there."""

import logging

# paramiko logs a traceback for every dropped connection. Here each failure is an SshError.
logging.getLogger("paramiko").addHandler(logging.NullHandler())
logging.getLogger("paramiko").propagate = False
