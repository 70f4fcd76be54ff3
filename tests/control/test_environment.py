"""The variables that libraries read, as their source has them."""

import json
import os
from pathlib import Path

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
    *("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_BEARER_TOKEN_BEDROCK"),
    *("AWS_PROFILE", "AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "AWS_WEB_IDENTITY_TOKEN_FILE"),
    *("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"),
    *("AWS_ENDPOINT_URL_BEDROCK_RUNTIME", "ANTHROPIC_BEDROCK_BASE_URL", "ANTHROPIC_VERTEX_BASE_URL"),
    *("GOOGLE_APPLICATION_CREDENTIALS", "VERTEXAI_CREDENTIALS", "ANTHROPIC_FOUNDRY_RESOURCE"),
]
KEPT = ["ANTHROPIC_MODEL", "ANTHROPIC_LOG", "CLAUDE_CODE_USE_POWERSHELL_TOOL", "OPENAI_API_KEY"]
KEPT += ["AWS_REGION", "AWS_DEFAULT_REGION", "CLOUD_ML_REGION", "AWS_ENDPOINT_URL_S3"]


@pytest.mark.parametrize("preset", [[], ADDRESSES + SECRETS_AND_DETOURS], ids=["unset", "set"])
def test_every_address_is_the_mock_s_and_nothing_else_of_the_user_s_is_left(preset, monkeypatch):
    for name in preset + KEPT:
        monkeypatch.setenv(name, "the user's")
    before = dict(os.environ)
    with MessagesMock() as mock:
        assert {os.environ[name] for name in ADDRESSES} == {mock.url}
        assert {name for name, value in os.environ.items() if value == "the user's"} == set(KEPT)
        assert "AWS_BEARER_TOKEN_BEDROCK" not in os.environ
    assert dict(os.environ) == before


def test_the_clouds_clients_reach_the_mock(messages_mock, http):
    credentials = json.loads(Path(os.environ["GOOGLE_APPLICATION_CREDENTIALS"]).read_text())
    token = http.post(credentials["token_url"], data=credentials).json()["access_token"]
    assert token == messages_mock.api_key
    with anthropic.DefaultHttpxClient(verify=False) as shared:
        # Signing and fetching a token need libraries that only `scripts/clients` installs.
        clients = {
            "/model/": anthropic.AnthropicBedrock(api_key=token, http_client=shared),
            "/anthropic/v1/messages": anthropic.AnthropicBedrockMantle(http_client=shared),
            "/v1/projects/": anthropic.AnthropicVertex(access_token=token, http_client=shared),
        }
        for path, client in clients.items():
            assert str(client.base_url).startswith(messages_mock.url)
            client.messages.create(**ask() | {"model": "anthropic.claude-haiku-4-5"})
            assert messages_mock.requests[-1].path.startswith(path)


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
