"""Sends one request, within limits of time and size, and captures it with the keys masked."""

import re
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Protocol

import httpx

from msgconform._common.private_values import is_private_header
from msgconform._common.recording import Request, Response
from msgconform._common.text import printable
from msgconform.harness.exchange.masked_traffic import masked_exchange, privates_of_live
from msgconform.harness.exchange.raw import Arrival, TransportFault
from msgconform.harness.target.address import Address
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.route import open_http, through_proxy
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.transfer import Transfer
from msgconform.harness.verdicts.curl import header_variable

# Sent when the user has no key: many servers want one and take any.
PLACEHOLDER_KEY = "msgconform-no-key"
_WRONG_KEY = "msgconform-wrong-key"


@dataclass(frozen=True)
class Capture:
    request: Request
    response: Response | None
    fault: TransportFault | None = None
    arrivals: tuple[Arrival, ...] = ()


class Sender(Protocol):
    def send(self, address: Address, outgoing: Outgoing, timeout: float) -> Capture: ...


class Client:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._masker = settings.masker
        self._agent = f"msgconform/{version('msgconform')}"
        self._http = open_http(settings.addresses[0])

    def close(self) -> None:
        self._http.close()

    def send(self, address: Address, outgoing: Outgoing, timeout: float) -> Capture:
        """`timeout` is for the whole exchange. Raises Diagnosis if no connection can be made."""
        path = address.path_for(outgoing.path)
        request = httpx.Request(
            outgoing.method,
            address.origin + path,
            headers=self._headers(outgoing, for_report=False),
            content=outgoing.body,
        )
        done = Transfer(outgoing.output_tokens, self._cause)
        try:
            done.run(self._http, request, timeout)
        except httpx.ConnectError as error:
            raise self._unreachable(address, error) from None
        sent = replace(outgoing.as_request(), path=path)
        received = Response(done.status or 0, done.headers, bytes(done.reception.body))
        privates = [*self._settings.privates, *privates_of_live(sent)]
        shown, response = masked_exchange(sent, received, privates, self._settings.model or "")
        shown = replace(shown, headers=self._headers(outgoing, for_report=True))
        if done.status is None:
            return Capture(shown, None, done.fault)
        return Capture(shown, response, done.fault, tuple(done.reception.arrivals))

    def _headers(self, outgoing: Outgoing, *, for_report: bool) -> dict[str, str]:
        settings = self._settings
        key = settings.key or PLACEHOLDER_KEY
        if outgoing.has_wrong_key:
            key = _WRONG_KEY
        elif for_report and settings.key:
            key = f"${settings.key_variable}"
        # As the SDKs do, `accept` asks for JSON even when streaming.
        headers = {
            "accept": "application/json",
            "accept-encoding": "gzip, deflate",
            "user-agent": self._agent,
        }
        headers |= {"content-type": "application/json"} if outgoing.body else {}
        show = self._shown if for_report else lambda _, value: value
        headers |= {name: show(name, value) for name, value in outgoing.headers.items()}
        for name in outgoing.auth_headers:
            headers.setdefault(name, f"Bearer {key}" if name == "authorization" else key)
        for name, value in settings.headers.items():
            # The user's betas go beside those that a case needs.
            own = f",{headers[name]}" if name == "anthropic-beta" and name in headers else ""
            headers[name] = show(name, value) + own
        return headers

    def _shown(self, name: str, value: str) -> str:
        return f"${header_variable(name)}" if is_private_header(name, value) else self._masker.text(value)

    def _cause(self, error: Exception) -> str:
        text = self._masker.text(str(error))
        return printable(re.sub(r"^\[Errno -?\d+\] ", "", text)[:200]) or type(error).__name__

    def _unreachable(self, address: Address, error: Exception) -> Diagnosis:
        cause = self._cause(error)
        problem = f"Cannot connect to {address.origin}{through_proxy(address)}: {cause}."
        if re.search("mismatch|expired|not yet valid", cause):
            return Diagnosis(f"{problem}\nUse the name that is in the certificate, or renew it.")
        if "CERTIFICATE" in cause:
            return Diagnosis(f"{problem}\nFor a private authority, name its certificate in SSL_CERT_FILE.")
        if "SSL" in cause:
            return Diagnosis(f"{problem}\nIf the server speaks plain HTTP, start the URL with http://.")
        return Diagnosis(
            f"{problem}\nCheck the host and port, and that the server is running.", may_pass=True
        )
