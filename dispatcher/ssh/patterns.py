"""OpenSSH's host patterns, as in its configuration and in known_hosts.

paramiko's matcher is private, and takes the brackets of `[host]:port` for a set of characters.
"""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a pattern fits the name, and none that starts with `!` does."""
    fitting = [pattern for pattern in patterns if _fits(name, pattern.removeprefix("!"))]
    return bool(fitting) and not any(pattern.startswith("!") for pattern in fitting)


def _fits(name: str, pattern: str) -> bool:
    if "*" not in pattern and "?" not in pattern:  # saves compiling each line of a long file
        return name == pattern
    return fnmatchcase(name, pattern.replace("[", "[[]"))
