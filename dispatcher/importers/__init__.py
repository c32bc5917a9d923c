"""Brings in what a lab already has: pytest and CTest suites, and the results of earlier runs."""
