"""The coordinator's logic. Clock, Redis, Celery and disk reach it only through `ports`.

`core` drives it. `machine` and `attempt` each own a state machine; the other modules tell them
what has happened, and ask what follows.
"""
