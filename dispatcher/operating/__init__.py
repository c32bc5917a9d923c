"""What the operator's commands do and print."""
