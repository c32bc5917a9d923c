"""What passes through Redis beside the locks: events and builds. Also the names of all keys."""
