"""An exchange as a report shows it, with a curl line that repeats it."""

import re

from msgconform._common.masking import MASK
from msgconform._common.text import shell_word, shorten
from msgconform.harness.exchange import Exchange
from msgconform.reports.result import Evidence

LONGEST_BODY_KEPT = 256 * 1024
_FROM_ENVIRONMENT = re.compile(r"[\w-]+: (Bearer )?\$\w+", re.ASCII)
# curl works these out itself.
_TRANSPORT_HEADERS = ("host", "content-length", "accept-encoding", "connection", "transfer-encoding")


def evidence_of(exchange: Exchange) -> Evidence:
    request, response = exchange.request, exchange.response
    return Evidence(
        id=exchange.id,
        curl=_curl_line(exchange),
        request={
            "method": request.method,
            "path": request.path,
            "headers": dict(request.headers),
            "body": _text(request.body),
        },
        response=None
        if response is None
        else {"status": response.status, "headers": dict(response.headers), "body": _text(response.body)},
        fault=exchange.fault.detail if exchange.fault else None,
    )


def _text(body: bytes | None) -> str | None:
    return None if body is None else shorten(body.decode(errors="backslashreplace"), LONGEST_BODY_KEPT)


def _curl_line(exchange: Exchange) -> str:
    request = exchange.request
    headers = {name: value for name, value in request.headers.items() if name not in _TRANSPORT_HEADERS}
    words = ["curl", "-siN"]
    if request.method != ("POST" if request.body else "GET"):
        words += ["-X", shell_word(request.method)]
    if exchange.is_recording:
        words.append('"$TARGET_URL"' + shell_word("/" + request.path.lstrip("/")))
        words += ["-H", '"x-api-key: $MSGCONFORM_API_KEY"']
        usual = {"anthropic-version": "2023-06-01", "content-type": "application/json"}
        headers = usual | {name: value for name, value in headers.items() if MASK not in value}
    else:
        words.append(shell_word(exchange.origin + request.path))
    for name, value in headers.items():
        line = f"{name.lstrip('@')}: {value}"
        # Live traffic has each key replaced by the variable that holds it.
        expands = not exchange.is_recording and _FROM_ENVIRONMENT.fullmatch(line)
        words += ["-H", f'"{line}"' if expands else shell_word(line)]
    if request.body:
        words += ["--data-raw", shell_word(_text(request.body) or "")]
    return " ".join(words)
