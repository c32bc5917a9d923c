"""Finds a table in a spreadsheet as people save it, and makes sense of its cells."""
