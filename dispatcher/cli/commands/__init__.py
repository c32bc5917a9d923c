"""The commands, which the table in `dispatcher.cli.main` names.

A module imports what is slow to load inside its functions, so that `--help` answers at once.
"""
