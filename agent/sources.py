"""The agent's own source files, for packing them and for telling two copies apart."""

from __future__ import annotations

import os
import pkgutil
import zlib


def sources() -> dict[str, bytes]:
    """Each file's content by its name, whether the package is a folder or a zipapp."""
    modules = {module.name for module in pkgutil.iter_modules([os.path.dirname(__file__)])}
    names = sorted(f"{name}.py" for name in modules | {"__init__"})
    return {name: pkgutil.get_data("agent", name) or b"" for name in names}


def digest() -> str:
    """Changes when any file does."""
    return format(zlib.crc32(b"".join(sources().values())), "08x")
