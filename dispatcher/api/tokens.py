"""The service's two tokens: making them, finding them, and telling what one allows."""

import hmac
import os
import re
import secrets
import stat
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from dispatcher.model.errors import UserError
from dispatcher.model.places import DEFAULT_STATE

TOKEN_FILE = "token"
READ_ONLY_TOKEN_FILE = "token.readonly"
_WELL_FORMED = re.compile(r"[!-~]{16,512}")
"""Fit for an HTTP header, and too long to guess."""


@dataclass(frozen=True, slots=True)
class Tokens:
    """`full` may run code on the lab's machines; `read_only` may only look."""

    full: str = field(repr=False)
    read_only: str = field(repr=False)

    def access(self, offered: bytes) -> Literal["full", "read", "none"]:
        """What the offered token allows. The time taken tells nothing of either token."""
        full = hmac.compare_digest(offered, self.full.encode())
        read = hmac.compare_digest(offered, self.read_only.encode())
        return "full" if full else "read" if read else "none"


def service_tokens(state: Path) -> Tokens:
    """The state folder's tokens. One that is missing is made, for its owner's eyes only."""
    tokens = Tokens(_kept(state / TOKEN_FILE), _kept(state / READ_ONLY_TOKEN_FILE))
    if tokens.full == tokens.read_only:
        raise UserError(
            f"{state / READ_ONLY_TOKEN_FILE}: it is the same as the full token; "
            "delete it, and a new one is made"
        )
    return tokens


def client_token(token_file: Path | None) -> str:
    """The token in the given file, else in TCSCHED_TOKEN, else in the default state folder."""
    if token_file is not None:
        return _read(token_file)
    if text := os.environ.get("TCSCHED_TOKEN"):
        return _checked(text, "TCSCHED_TOKEN")
    default = Path(os.environ.get("TCSCHED_STATE") or DEFAULT_STATE, TOKEN_FILE)
    if not os.path.exists(default):
        raise UserError(
            f"no token for the service: {default} is missing or not yours; give --token-file "
            f'with the file "{TOKEN_FILE}" of the service\'s state folder, or set TCSCHED_TOKEN'
        )
    return _read(default)


def _kept(path: Path) -> str:
    try:
        if not path.exists():
            # Renamed into place, so that a crash leaves no empty token behind.
            draft = path.with_name(f"{path.name}.new")
            draft.unlink(missing_ok=True)
            draft.touch(mode=0o600)
            draft.write_text(secrets.token_hex(24) + "\n")
            draft.replace(path)
        if path.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH):
            raise UserError(f"{path}: every user can read or change this token; chmod 600 it")
    except OSError as error:
        raise UserError(f"{path}: cannot keep a token there: {error.strerror}") from error
    return _read(path)


def _read(path: Path) -> str:
    try:
        return _checked(path.read_text("utf-8-sig", errors="replace"), str(path))
    except OSError as error:
        raise UserError(f"{path}: cannot read the token: {error.strerror}") from error


def _checked(text: str, source: str) -> str:
    if not _WELL_FORMED.fullmatch(token := text.strip()):
        raise UserError(f"{source}: not a token, which is one word of at least 16 ASCII characters")
    return token
