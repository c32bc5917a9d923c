"""The `tcsched` command."""
