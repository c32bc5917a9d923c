"""Runs campaigns in a lab: from the files that describe them to their verdicts."""
