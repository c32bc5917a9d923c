"""Shortens a schedule by local search."""
