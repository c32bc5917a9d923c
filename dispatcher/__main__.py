"""Lets `python -m dispatcher` stand for `tcsched`."""

from dispatcher.cli.main import main

main()
