"""The coordinator's logic. Clock, Redis, Celery and disk reach it only through `ports`.

`core` drives it. Each other module is a set of functions over the one `State`.
"""
