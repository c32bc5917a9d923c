"""Brings a machine into the lab: trusts its key, checks it, and installs its agent."""
