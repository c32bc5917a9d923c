"""What lives in Redis: locks, mailboxes and builds on their way to workers."""
