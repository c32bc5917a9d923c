"""The standing service: its HTTP API, the process that serves it, and its client."""
