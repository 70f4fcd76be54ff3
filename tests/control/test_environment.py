"""The variables that libraries read, as their source has them."""

import json
import os

import anthropic
import pytest

from msgconform import MessagesMock
from tests.mock.builders import ask

ADDRESSES = [f"ANTHROPIC_{name}" for name in ("BASE_URL", "API_BASE", "API_URL", "HOST", "ENDPOINT")]
SECRETS_AND_DETOURS = [
    *("ANTHROPIC_API_KEY", "CLAUDE_API_KEY", "ANTHROPIC_AUTH_TOKEN", "ANTHROPIC_IDENTITY_TOKEN_FILE"),
    *("ANTHROPIC_PROXY", "ANTHROPIC_UNIX_SOCKET", "ANTHROPIC_PROFILE", "ANTHROPIC_CUSTOM_HEADERS"),
    *("CLAUDE_CODE_OAUTH_TOKEN", "CLAUDE_CODE_API_KEY_FILE_DESCRIPTOR", "CLAUDE_CODE_HTTP_PROXY"),
    *("CLAUDE_CODE_USE_BEDROCK", "CLAUDE_CODE_USE_MANTLE", "CLAUDE_CODE_USE_ANTHROPIC_AWS"),
    *("USE_LITELLM_PROXY", "LITELLM_ANTHROPIC_DISABLE_URL_SUFFIX"),
]
KEPT = ["ANTHROPIC_MODEL", "ANTHROPIC_LOG", "CLAUDE_CODE_USE_POWERSHELL_TOOL", "OPENAI_API_KEY"]


@pytest.mark.parametrize("preset", [[], ADDRESSES + SECRETS_AND_DETOURS], ids=["unset", "set"])
def test_every_address_is_the_mock_s_and_nothing_else_of_the_user_s_is_left(preset, monkeypatch):
    for name in preset + KEPT:
        monkeypatch.setenv(name, "the user's")
    before = dict(os.environ)
    with MessagesMock() as mock:
        assert {os.environ[name] for name in ADDRESSES} == {mock.url}
        assert {name for name, value in os.environ.items() if value == "the user's"} == set(KEPT)
    assert dict(os.environ) == before


def test_a_stored_profile_does_not_lead_the_sdk_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    with MessagesMock(environment=False) as elsewhere:
        files = {
            "configs": {"base_url": elsewhere.url, "authentication": {"type": "user_oauth"}},
            "credentials": {"type": "oauth_token", "access_token": "the-stored-token"},
        }
        for folder, content in files.items():
            path = tmp_path / ".config/anthropic" / folder / "default.json"
            path.parent.mkdir(parents=True, mode=0o700)
            path.touch(mode=0o600)
            path.write_text(json.dumps(content))
        with anthropic.Anthropic() as outside:
            assert str(outside.base_url).rstrip("/") == elsewhere.url
        with MessagesMock() as mock, anthropic.Anthropic() as inside:
            inside.messages.create(**ask())
            assert (inside.api_key, inside.credentials) == (mock.api_key, None)
    assert (len(mock.requests), elsewhere.requests) == (1, [])
