"""The demo: a made-up robot paint cell."""
