"""The variables that tcsched gives a command."""

OWN_PREFIX = "TCSCHED_"
