"""The CP-SAT models. Importing any of them loads ortools."""
