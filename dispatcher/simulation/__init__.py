"""The dispatch policy and its baselines, run in virtual time."""
