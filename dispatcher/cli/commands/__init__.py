"""The commands, each module with a `register(app)`.

A module imports what is slow to load inside its functions, so that `--help` answers at once.
"""
