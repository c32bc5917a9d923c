"""Making and finding tokens."""

import pytest

from dispatcher.api.tokens import client_token, service_tokens
from dispatcher.model.errors import UserError


def test_the_first_start_makes_private_tokens_and_later_starts_keep_them(tmp_path):
    tokens = service_tokens(tmp_path)
    assert {file.name: file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {
        "token": 0o600,
        "token.readonly": 0o600,
    }
    assert service_tokens(tmp_path) == tokens
    assert tokens.full not in repr(tokens)
    offers = [tokens.full, tokens.read_only, tokens.full[:-1], "", "é"]
    assert [tokens.access(each.encode()) for each in offers] == ["full", "read", *["none"] * 3]


def test_a_deleted_token_is_replaced_and_the_other_stays(tmp_path):
    old = service_tokens(tmp_path)
    (tmp_path / "token").unlink()
    new = service_tokens(tmp_path)
    assert (new.full != old.full, new.read_only) == (True, old.read_only)


@pytest.mark.parametrize(
    ("text", "mode", "cause"),
    [("", 0o600, "not a token"), ("short", 0o600, "not a token"), ("x" * 20, 0o644, "chmod 600")],
)
def test_a_weak_token_stops_the_service(tmp_path, text, mode, cause):
    (tmp_path / "token").write_text(text)
    (tmp_path / "token").chmod(mode)
    with pytest.raises(UserError, match=cause):
        service_tokens(tmp_path)


def test_the_read_only_token_may_not_be_the_full_one(tmp_path):
    (tmp_path / "token.readonly").write_text(service_tokens(tmp_path).full)
    with pytest.raises(UserError, match="same as the full token"):
        service_tokens(tmp_path)


def test_a_client_prefers_the_file_then_the_variable_then_the_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TCSCHED_STATE", str(tmp_path))
    monkeypatch.delenv("TCSCHED_TOKEN", raising=False)
    with pytest.raises(UserError, match="--token-file"):
        client_token(None)
    tokens = service_tokens(tmp_path)
    assert client_token(None) == tokens.full
    monkeypatch.setenv("TCSCHED_TOKEN", "from-the-environment\n")
    assert client_token(None) == "from-the-environment"
    assert client_token(tmp_path / "token.readonly") == tokens.read_only
