"""The variables that send the clients of Bedrock, Vertex and other clouds to the mock, with dummy keys."""

import atexit
import json
import os
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path
from urllib.parse import urljoin

from msgconform.mock_server.api.mount import GOOGLE_TOKEN_PATH

PATHS = {
    "ANTHROPIC_BEDROCK_BASE_URL": "",
    "ANTHROPIC_BEDROCK_MANTLE_BASE_URL": "/anthropic",
    "ANTHROPIC_VERTEX_BASE_URL": "/v1",
    "ANTHROPIC_FOUNDRY_BASE_URL": "",
    "ANTHROPIC_AWS_BASE_URL": "",
    "ANTHROPIC_GOOGLE_CLOUD_BASE_URL": "",
    "AWS_ENDPOINT_URL_BEDROCK": "",
    "AWS_ENDPOINT_URL_BEDROCK_RUNTIME": "",
    "AWS_BEDROCK_RUNTIME_ENDPOINT": "",  # LiteLLM's.
}
KEYS = ("AWS_ACCESS_KEY_ID", "ANTHROPIC_AWS_API_KEY", "ANTHROPIC_FOUNDRY_API_KEY")
# Other ways to a credential, and the switch that makes AWS's SDKs ignore the addresses above.
# A bearer token cannot stay as a dummy, since boto3 sends one only over HTTPS.
CLEARED = re.compile(
    r"AWS_(SESSION_TOKEN|SECURITY_TOKEN|(DEFAULT_)?PROFILE|ROLE_|WEB_IDENTITY_|CONTAINER_|CREDENTIAL_"
    r"|BEARER_TOKEN_BEDROCK|IGNORE_CONFIGURED_ENDPOINT_URLS)|VERTEX(AI)?_CREDENTIALS$"
)
PROJECT = "mock-project"
WORKSPACE = "wrkspc_mock"


def cloud_changes_for(url: str, key: str) -> dict[str, str | None]:
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
    # Without these, clients refuse to start or ask a metadata server.
    needed = {
        "AWS_REGION": region,
        "AWS_DEFAULT_REGION": region,
        "CLOUD_ML_REGION": "global",
        "GOOGLE_CLOUD_PROJECT": PROJECT,
    }
    return {
        **{name: None for name in os.environ if CLEARED.match(name.upper())},
        **{name: value for name, value in needed.items() if not os.environ.get(name)},
        **{name: url + path for name, path in PATHS.items()},
        **dict.fromkeys(KEYS, key),
        "AWS_SECRET_ACCESS_KEY": "mock-secret",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "GOOGLE_APPLICATION_CREDENTIALS": _google_credentials(url, key),
        "CLAUDE_CODE_SKIP_VERTEX_AUTH": "1",  # It takes tokens only from Google, so it goes without one.
        "ANTHROPIC_VERTEX_PROJECT_ID": PROJECT,
        "ANTHROPIC_AWS_WORKSPACE_ID": WORKSPACE,
        "ANTHROPIC_GOOGLE_CLOUD_WORKSPACE_ID": WORKSPACE,
    }


@cache
def _google_credentials(url: str, key: str) -> str:
    """No variable holds a Google token. This kind of file needs no private key, and names who issues one."""
    credentials = {
        "type": "external_account_authorized_user",
        "audience": "mock",
        "client_id": "mock",
        "client_secret": "mock",
        "refresh_token": key,
        "token_url": urljoin(url, GOOGLE_TOKEN_PATH),
    }
    with tempfile.NamedTemporaryFile("w", suffix=".json", dir=_private_folder(), delete=False) as file:
        json.dump(credentials, file)
    return file.name


@cache
def _private_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="msgconform-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
