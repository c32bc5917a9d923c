"""The lock table in Redis."""
