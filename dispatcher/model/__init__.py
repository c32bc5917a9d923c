"""The domain as frozen data, shared by every other part of the dispatcher."""
