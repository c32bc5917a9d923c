"""The daemon on a target. Standard library only, Python 3.8 and later."""
