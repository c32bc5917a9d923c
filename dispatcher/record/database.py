"""Opens the state folder's SQLite database and brings it to this release's version."""

import sqlite3
from importlib.resources import files
from pathlib import Path

from dispatcher.model.errors import UserError

FILE_NAME = "record.db"


def has_database(state: Path) -> bool:
    """Whether anything was ever stored in this state folder."""
    return (state / FILE_NAME).is_file()


def open_database(state: Path) -> sqlite3.Connection:
    """Open the database, making the folder if need be. Only its owner may read it."""
    path = state / FILE_NAME
    try:
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)
        database = sqlite3.connect(path, timeout=30, check_same_thread=False)
        database.execute("PRAGMA journal_mode = WAL")
        # An attempt must be on disk before it can start, or a power cut would forget its locks.
        database.execute("PRAGMA synchronous = FULL")
        # What is pruned or overwritten must not stay in the free pages: it may be a secret.
        database.execute("PRAGMA secure_delete = ON")
        _migrate(database, path)
    except (OSError, sqlite3.Error) as error:
        raise UserError(f"{path}: cannot open the record: {error}") from error
    return database


def open_to_read(state: Path) -> sqlite3.Connection:
    """A further connection to a database that is open, and so has this release's version."""
    database = sqlite3.connect(state / FILE_NAME, timeout=30)
    database.execute("PRAGMA query_only = ON")
    return database


def _migrate(database: sqlite3.Connection, path: Path) -> None:
    scripts = sorted((files(__package__) / "migrations").iterdir(), key=lambda file: file.name)
    if _version(database) == len(scripts):
        return
    with database:
        database.execute("BEGIN IMMEDIATE")
        version = _version(database)
        if version > len(scripts):
            raise UserError(
                f"{path}: the record has version {version}, and this tcsched knows versions "
                f"up to {len(scripts)}; upgrade tcsched"
            )
        for script in scripts[version:]:
            # One statement at a time, because executescript() would end the transaction.
            for statement in script.read_text().split(";\n"):
                database.execute(statement)
        database.execute(f"PRAGMA user_version = {len(scripts)}")


def _version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])
