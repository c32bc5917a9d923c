"""Orders, events and builds as they pass through Redis, and the names of all keys."""
