"""Finds a table in a spreadsheet as people save it, and reads its cells."""
