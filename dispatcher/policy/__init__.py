"""What to start next: pure decisions, with no I/O and no clock."""
