"""Moves the results of earlier runs into and out of the history."""
