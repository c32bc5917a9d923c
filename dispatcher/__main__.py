"""Lets `python -m dispatcher` stand for `tcsched`."""

from tcsched_launcher import tcsched

tcsched()
