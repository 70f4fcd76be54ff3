"""A shell command that sends a request again as it was sent, with a variable for each masked value."""

import base64
import gzip
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from msgconform._common.masking import AUTH_HEADERS, MASK
from msgconform._common.private_values import in_body
from msgconform._common.recording import Request
from msgconform._common.text import printable, shell_word, shorten
from msgconform.harness.exchange.raw import Endpoint, Exchange, Purpose
from msgconform.harness.wire.values import as_text, body_object
from msgconform.reports.result import THE_KEY

# Linux takes no argument of over 128 KiB, and `bash -c` gets the whole line as one.
LONGEST_PLAIN_BODY = 100 * 1024
LONGEST_PACKED_BODY = 256 * 1024
MOST_VARIABLES = 100

KEY_VARIABLE = "MSGCONFORM_API_KEY"
# curl works these out itself.
_OF_THE_BODY = ("content-length", "transfer-encoding")
# A capture's body is stored decoded, and goes to another host.
_OF_THE_CAPTURE = ("host", "connection", "content-encoding")
_USUAL = {"x-api-key": MASK, "anthropic-version": "2023-06-01", "content-type": "application/json"}
_MASKED_IN_PATH = re.compile(r"(?:(?<=[?&])([^&=]*+)=)?(\*\*\*)")
_FIRST_ID = """grep -o '"id" *: *"[^"]*' | head -n 1 | sed 's/.*"//'"""
_TIMES = r"\nheaders after %{time_starttransfer} s, the end after %{time_total} s\n"


@dataclass
class Command:
    line: str = ""
    # What the user has to set, by name.
    variables: dict[str, str] = field(default_factory=dict)


def header_variable(name: str) -> str:
    return _variable_name("HEADER", name)


def curl_command(exchange: Exchange, case: Sequence[Exchange] = ()) -> Command:
    """`case` holds the exchanges of the same case, on which this one may depend."""
    writer = _Writer()
    before = case[: next((place for place, one in enumerate(case) if one.id == exchange.id), 0)]
    steps = _stored_object(writer, exchange, before)
    options = ["-siNS", *(["-w", shell_word(_TIMES)] if exchange.intent.purpose is Purpose.LONGER else [])]
    line = writer.curl(exchange, *options)
    if exchange.intent.purpose is Purpose.CONCURRENT:
        others = (one for one in case if one.intent.purpose is Purpose.CONCURRENT and one.id != exchange.id)
        beside = (f"{writer.curl(one, '-so', '/dev/null')} & " for one in others if not one.was_retried)
        line = f"({''.join(beside)}{line}; wait)"
    if writer.is_too_long:
        return Command("# the body is too long for a command line")
    return Command("; ".join([*steps, line]), writer.variables)


def _stored_object(writer: "_Writer", exchange: Exchange, before: Sequence[Exchange]) -> list[str]:
    """A case deletes the file or batch that it made, so the command makes another and brings it as far."""
    for place, creation in enumerate(before):
        is_creation = creation.request.method == "POST" and creation.endpoint in (
            Endpoint.FILE,
            Endpoint.BATCH,
        )
        stored_id = as_text(_answer(creation).get("id")) if is_creation else ""
        if not _names(exchange.request, stored_id):
            continue
        steps = [f"STORED_ID=$({writer.curl(creation, '-sS')} | {_FIRST_ID})"]
        writer.stored_id = stored_id
        for step in (one for one in before[place + 1 :] if _names(one.request, stored_id)):
            if step.request.method != "GET" and step.endpoint is not Endpoint.MESSAGES:
                steps.append(writer.curl(step, "-sSo", "/dev/null"))
            elif _answer(step).get("processing_status") == "ended":
                poll = f"""{writer.curl(step, "-sS")} | grep -q '"ended"'"""
                steps.append(f"for _ in $(seq 120); do {poll} && break; sleep 1; done")
        return steps
    return []


def _answer(exchange: Exchange) -> dict[str, object]:
    is_stored = exchange.endpoint in (Endpoint.FILE, Endpoint.BATCH)
    return (body_object(exchange.response.body) if is_stored and exchange.response else None) or {}


def _names(request: Request, stored_id: str) -> bool:
    in_body = f'"file_id":"{stored_id}"'.encode(errors="replace")
    return bool(stored_id) and (stored_id in request.path.split("/") or in_body in (request.body or b""))


class _Writer:
    """Writes the requests of one command. A text is a list of literal parts with variables between them."""

    def __init__(self) -> None:
        self.variables: dict[str, str] = {}
        self.stored_id = ""
        self.is_too_long = False

    def curl(self, exchange: Exchange, *options: str) -> str:
        request = exchange.request
        words = ["curl", *options]
        if request.method == "HEAD":
            words.append("-I")
        elif request.method != ("POST" if request.body else "GET"):
            words += ["-X", shell_word(request.method)]
        words += self._url(exchange)
        for name, value in _headers(exchange).items():
            words += ["-H", self._header(name, value, is_recording=exchange.is_recording)]
        if "accept-encoding" in request.headers:
            words.append("--compressed")
        if not request.body:
            return " ".join(words)
        parts = self._body(request.body)
        if len(request.body) <= LONGEST_PLAIN_BODY and _is_text(request.body):
            texts = [part.decode() for part in parts]
            if len(word := _word(texts)) <= LONGEST_PLAIN_BODY:
                return " ".join([*words, "--data-raw", word])
        # Without the empty header, curl would ask leave to send a large body.
        return " ".join([self._feed(parts), "|", *words, "-H", "expect:", "--data-binary", "@-"])

    def _url(self, exchange: Exchange) -> list[str]:
        path = exchange.request.path
        parts: list[str] = []
        done = 0
        for masked in _MASKED_IN_PATH.finditer(path):
            name = masked[1]
            about = f"the URL's parameter {_quoted(name)}" if name else "the masked part of the URL"
            variable = _variable_name("QUERY", name) if name else "URL_SECRET"
            taken = parts[1::2]
            if len(taken) < MOST_VARIABLES:
                variable = self._new(variable, f"{about}, as it is spelt there", taken)
                parts += [path[done : masked.start(2)], variable]
                done = masked.end()
        head, found, tail = path[done:].partition(f"/{self.stored_id}")
        parts += [f"{head}/", "STORED_ID", tail] if self.stored_id and found else [path[done:]]
        if exchange.is_recording:
            self.variables["TARGET_URL"] = "the server's scheme, host and port"
            parts = ["", "TARGET_URL", "/" + parts[0].lstrip("/"), *parts[1:]]
        else:
            parts[0] = exchange.origin + parts[0]
        # The suite speaks HTTP/1.1, where curl would take HTTP/2 if offered.
        options = ["--http1.1"] if exchange.origin.startswith("https:") else []
        options += ["-g"] if re.search(r"[\[\]{}]", exchange.origin + path) else []
        return [*options, _word(parts)]

    def _header(self, name: str, value: str, *, is_recording: bool) -> str:
        scheme = "Bearer " if value.startswith("Bearer ") else ""
        given, variable = value.removeprefix(scheme), header_variable(name)
        is_key = name in AUTH_HEADERS and given != f"${variable}"
        if is_recording:
            is_masked, variable = given == MASK, KEY_VARIABLE if is_key else variable
        else:
            # Live traffic names the variable in place of the value.
            variable = given.removeprefix("$") if is_key else variable
            is_masked = given == f"${variable}"
        if not (is_masked and re.fullmatch(r"[\w-]+ \w+", f"{name} {variable}", re.ASCII)):
            return shell_word(f"{name.lstrip('@')}: {value}" if value else f"{name.lstrip('@')};")
        about = f"the value of the header {_quoted(name)}" + (", after Bearer" if scheme else "")
        self.variables[variable] = THE_KEY if is_key else about
        return f'"{name}: {scheme}${variable}"'

    def _body(self, body: bytes) -> list[bytes]:
        places: list[tuple[int, int, str]] = []
        for start, end, (name, value) in in_body(body) if MASK.encode() in body else ():
            if value == MASK and len(places) < MOST_VARIABLES:
                about = f"the body's {_quoted(name)}, as it is spelt between the quotes"
                variable = self._new(_variable_name("BODY", name), about, [one[2] for one in places])
                places.append((start, end, variable))
        if self.stored_id:
            stored = re.escape(self.stored_id.encode(errors="replace"))
            places += [(*one.span(), "STORED_ID") for one in re.finditer(rb'(?<="file_id":")' + stored, body)]
        parts, done = [], 0
        for start, end, variable in sorted(places):
            parts += [body[done:start], variable.encode()]
            done = end
        return [*parts, body[done:]]

    def _new(self, name: str, about: str, taken: Sequence[str]) -> str:
        """Values of one name in one request may differ, so each gets a variable."""
        number, variable = 1, name
        while variable in taken:
            number += 1
            variable = f"{name}_{number}"
        self.variables[variable] = about if number == 1 else f"{about} (number {number} of that name)"
        return variable

    def _feed(self, parts: list[bytes]) -> str:
        """Commands that print a body which no argument can hold."""
        commands = []
        for place, part in enumerate(parts):
            if place % 2:
                commands.append(f'printf %s "${part.decode()}"')
                continue
            text = part.rstrip(b" ")
            packed = base64.b64encode(gzip.compress(text, 6, mtime=0)).decode()
            commands.append(f"echo {packed} | base64 -d | gunzip")
            if padding := len(part) - len(text):
                commands.append(f"printf '%{padding}s' ''")
        self.is_too_long |= sum(map(len, commands)) > LONGEST_PACKED_BODY
        return f"{{ {'; '.join(commands)}; }}"


def _headers(exchange: Exchange) -> dict[str, str]:
    request = exchange.request
    left_out = (*_OF_THE_BODY, *(_OF_THE_CAPTURE if exchange.is_recording else ()))
    headers = {name: value for name, value in request.headers.items() if name not in left_out}
    if exchange.is_recording:
        # Recorders strip headers, and HTTP/2 has some that are none.
        headers = _USUAL | {name: value for name, value in headers.items() if not name.startswith(":")}
    if request.method == "POST" and not request.body:
        headers["content-length"] = "0"
    return headers


def _is_text(body: bytes) -> bool:
    return b"\0" not in body and body.decode(errors="replace").encode() == body


def _word(parts: Sequence[str]) -> str:
    """Every second part is the name of a variable."""
    return "".join(
        f'"${part}"' if place % 2 else part and shell_word(part) for place, part in enumerate(parts)
    )


def _variable_name(kind: str, name: str) -> str:
    return f"{kind}_{re.sub(r'[^A-Za-z0-9]', '_', name[:60]).upper()}"


def _quoted(name: str) -> str:
    return printable(shorten(name, 60))
