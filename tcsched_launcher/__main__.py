"""`python -m tcsched_launcher MODULE ...` is `python -m MODULE ...`, for our child processes."""

import runpy
import sys

from tcsched_launcher import collect_garbage_less_often
from tcsched_launcher.imports import prefer_own_packages

collect_garbage_less_often()
prefer_own_packages()
del sys.argv[0]
runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
