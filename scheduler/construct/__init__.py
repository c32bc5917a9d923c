"""Builds a schedule in one pass, with no search."""
