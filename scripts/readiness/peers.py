"""The real clients that scripts/clients/install provides, and a sound backend for them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgconform._backend import running_backend
from msgconform.harness.clients.installed import InstalledClient, find_client
from msgconform.harness.gateway.backend.standalone import Standalone
from msgconform.harness.target.backend_address import BackendAddress
from tests.harness.servers import free_port

NAMES = {
    "python-sdk": "Python SDK",
    "python-sdk-0": "Python SDK 0.x",
    "typescript-sdk": "TypeScript SDK",
    "claude-code": "Claude Code",
    "vercel-ai-sdk": "Vercel AI SDK",
}
_FOLDER = Path(os.environ.get("PEERS_DIR") or Path(__file__).parents[2] / ".peers") / "clients"


def installed(client_id: str) -> InstalledClient:
    folder = _FOLDER / client_id.replace("vercel-ai-sdk", "vercel-ai")
    if client := find_client(client_id.removesuffix("-0"), folder):
        return client
    raise SystemExit(f"{folder} holds no client; scripts/readiness/run installs them")


@contextmanager
def backend_url(provider: str | None = None) -> Iterator[str]:
    """The mock, in every protocol of gateway mode, and as that provider if one is named."""
    place = BackendAddress("127.0.0.1", free_port())
    imitating = Standalone(provider, None, lambda _: None, wants_state=True) if provider else None
    with running_backend(place, imitating):
        yield place.url
