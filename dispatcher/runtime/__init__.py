"""Runs a coordinator for real: its thread, its ports, and the processes of an embedded lab."""
