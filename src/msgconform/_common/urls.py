"""Reads a server's URL as people type it."""

import ipaddress
import re

import httpx

from msgconform._common.errors import MsgconformError

_LOCAL_SUFFIXES = (".local", ".localhost", ".internal", ".lan", ".svc")


def parse_url(typed: str, noun: str, credential_advice: str) -> httpx.URL:
    typed = typed.strip()
    # Error messages leave the URL out, since it may hold a key.
    example = "such as http://127.0.0.1:8080"
    has_scheme = re.match(r"[a-zA-Z][a-zA-Z0-9+.-]*://", typed)
    try:
        url = httpx.URL(
            has_scheme[0].lower() + typed[has_scheme.end() :] if has_scheme else f"http://{typed}"
        )
        host = url.host
        host.encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        raise MsgconformError(f"the {noun}'s host or port is malformed; give a URL {example}") from None
    if url.scheme not in ("http", "https"):
        raise MsgconformError(f"the {noun}'s scheme is {url.scheme}; give an http or https URL, {example}")
    if url.userinfo:
        raise MsgconformError(f"the {noun} URL holds a user name or password; {credential_advice}")
    if not re.fullmatch(r"[\w.:-]+", host) or host in ("http", "https") or not 0 <= (url.port or 0) < 2**16:
        raise MsgconformError(f"the {noun} has no valid host and port; give a URL {example}")
    # Without a scheme, a key goes unencrypted only to a nearby host.
    is_port_80 = re.match(r"[^/]*:80(/|$)", typed)
    if not has_scheme and (url.port == 443 or not (_is_nearby(host) or is_port_80)):
        return httpx.URL(f"https://{typed}")
    return url


def is_loopback(host: str) -> bool:
    number = _ip_address(host)
    return host == "localhost" or bool(number and (number.is_loopback or number.is_unspecified))


def _is_nearby(host: str) -> bool:
    number = _ip_address(host)
    return not number.is_global if number else "." not in host or host.endswith(_LOCAL_SUFFIXES)


def _ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
