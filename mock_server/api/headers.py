"""The credential, version and beta headers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from hmac import compare_digest

from aiohttp import web

from msgconform._common.data import load_table
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.state.mock_state import RESPONSE_HEADERS, MockState

VERSIONS = ("2023-06-01", "2026-10-21")
WITHDRAWN_VERSION = "2023-01-01"
KNOWN_BETAS = frozenset(load_table("betas")["known"])
MAX_QUOTED_CHARS = 200
ORGANIZATION = "00000000-0000-4000-8000-000000000000"
DEFAULT_WORKSPACE = "wrkspc_01MockMockMockMockMock11"
WORKSPACE = re.compile(r"wrkspc_[A-Za-z0-9]{1,64}")
ASSUMED_HEADERS = web.RequestKey[dict[str, str]]("assumed_headers")
"""Read in place of what the client sent, where a dialect does not check a header."""


@dataclass(frozen=True)
class Protocol:
    """The form of the API that a request's headers ask for."""

    version: str
    betas: frozenset[str]

    @lazy
    def tolerates_unknown_keys(self) -> bool:
        """A beta newer than this mock may bring fields that the schemas do not know."""
        return not self.betas <= KNOWN_BETAS


def check_headers(http: web.Request, state: MockState) -> Protocol:
    headers = _as_read(http)
    http[RESPONSE_HEADERS].update(account_headers(headers, state))
    return protocol_of(headers, state)


def check_credential(http: web.Request, expected: str | None) -> None:
    _check_key(_as_read(http), expected)


def account_headers(headers: Mapping[str, str], state: MockState) -> dict[str, str]:
    """For the response, if the key is accepted. It belongs to whichever workspace the client names."""
    _check_key(headers, state.settings.api_key)
    named = headers.get("anthropic-workspace-id", "")
    workspace = named if named and WORKSPACE.fullmatch(named) else DEFAULT_WORKSPACE
    return {"anthropic-organization-id": ORGANIZATION, "anthropic-workspace-id": workspace}


def protocol_of(headers: Mapping[str, str], state: MockState) -> Protocol:
    return Protocol(_version(headers), _betas(headers, state))


def _as_read(http: web.Request) -> Mapping[str, str]:
    if ASSUMED_HEADERS not in http and "anthropic-beta" not in http.headers:
        return http.headers
    headers = http.headers.copy()
    headers["anthropic-beta"] = ",".join(headers.getall("anthropic-beta", ()))
    headers.update(http.get(ASSUMED_HEADERS, {}))
    return headers


def _check_key(headers: Mapping[str, str], expected: str | None) -> None:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    bearer = token.strip() if scheme.lower() == "bearer" else ""
    key = headers.get("x-api-key", "").strip() or bearer
    if not key:
        raise ApiError("x-api-key header is required", 401)
    if expected is not None and not compare_digest(ascii(key), ascii(expected)):
        raise ApiError("invalid x-api-key", 401)


def _version(headers: Mapping[str, str]) -> str:
    version = headers.get("anthropic-version")
    if not version:
        raise ApiError("anthropic-version: header is required")
    if version == WITHDRAWN_VERSION:
        raise ApiError(f'anthropic-version: "{version}" not allowed for this endpoint')
    if version not in VERSIONS:
        raise ApiError(f'anthropic-version: "{version}" is not a valid version')
    return version


def _betas(headers: Mapping[str, str], state: MockState) -> frozenset[str]:
    listed = headers.get("anthropic-beta", "").split(",")
    betas = frozenset(name for item in listed if (name := item.strip()))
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
