"""The credential, version and beta headers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from hmac import compare_digest

from msgconform._common.data import load_table
from msgconform.mock_server.api.exchange import Exchange
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.state.mock_state import MockState

VERSIONS = ("2023-06-01", "2026-10-21")
WITHDRAWN_VERSION = "2023-01-01"
KNOWN_BETAS = frozenset(load_table("betas")["known"])
MAX_QUOTED_CHARS = 200
ORGANIZATION = "00000000-0000-4000-8000-000000000000"
DEFAULT_WORKSPACE = "wrkspc_01MockMockMockMockMock11"
WORKSPACE = re.compile(r"wrkspc_[A-Za-z0-9]{1,64}")


@dataclass(slots=True)
class Protocol:
    """The form of the API that a request's headers ask for."""

    version: str
    betas: frozenset[str]

    @property
    def tolerates_unknown_keys(self) -> bool:
        """A beta newer than this mock may bring fields that the schemas do not know."""
        return not self.betas <= KNOWN_BETAS


def check_headers(exchange: Exchange) -> Protocol:
    check_credential(exchange)
    # A key belongs to whichever workspace the client names.
    named = exchange.headers.get("anthropic-workspace-id", "")
    workspace = named if named and WORKSPACE.fullmatch(named) else DEFAULT_WORKSPACE
    exchange.response_headers["anthropic-organization-id"] = ORGANIZATION
    exchange.response_headers["anthropic-workspace-id"] = workspace
    version = _version(_header(exchange, "anthropic-version"))
    return Protocol(version, _betas(exchange.headers.getall("anthropic-beta", ()), exchange.state))


def _header(exchange: Exchange, name: str) -> str:
    assumed = exchange.assumed_headers
    return assumed[name] if assumed and name in assumed else exchange.headers.get(name, "")


def check_credential(exchange: Exchange) -> None:
    key, expected = _header(exchange, "x-api-key").strip(), exchange.state.settings.api_key
    if not key:
        scheme, _, token = exchange.headers.get("authorization", "").partition(" ")
        key = token.strip() if scheme.lower() == "bearer" else ""
    if not key:
        raise ApiError("x-api-key header is required", 401)
    if expected is not None and not compare_digest(ascii(key), ascii(expected)):
        raise ApiError("invalid x-api-key", 401)


def _version(version: str) -> str:
    if not version:
        raise ApiError("anthropic-version: header is required")
    if version == WITHDRAWN_VERSION:
        raise ApiError(f'anthropic-version: "{version}" not allowed for this endpoint')
    if version not in VERSIONS:
        raise ApiError(f'anthropic-version: "{version}" is not a valid version')
    return version


def _betas(values: Sequence[str], state: MockState) -> frozenset[str]:
    if not values:
        return frozenset()
    betas = frozenset(name for item in ",".join(values).split(",") if (name := item.strip()))
    if unknown := sorted(betas - KNOWN_BETAS):
        if state.settings.strict:
            names = ", ".join(f"`{name}`" for name in unknown)
            raise ApiError(
                f"Unexpected value(s) {names} for the `anthropic-beta` header. Try again without the header."
            )
        names = ", ".join(unknown)[:MAX_QUOTED_CHARS]
        state.warn_once(
            f"unknown beta {names!a}: accepted, and unknown keys with it; the real API may refuse it"
        )
    return betas
