"""Reorders a plan so that it reports likely failures early, at a bounded cost in makespan."""
