"""Targets that misbehave below HTTP, on loopback. Each way is a generator of the bytes to send."""

import json
import socket
import socketserver
import struct
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import contextmanager, suppress
from functools import cache
from http.client import parse_headers
from itertools import chain, count, repeat
from typing import NamedTuple

import brotli

from msgconform._common.compression import zstd
from tests.harness.servers import MODEL, Call, relay

BOMB_MEGABYTES = 512
PREFLIGHT_REQUESTS = 6
RESET = object()
SSE = "text/event-stream"
MESSAGE = {"id": "msg_1", "type": "message", "role": "assistant", "model": MODEL, "content": []}
START = (
    b"event: message_start\ndata: %s\n\n" % json.dumps({"type": "message_start", "message": MESSAGE}).encode()
)
PING = b'event: ping\ndata: {"type": "ping"}\n\n'


def head(content_type="application/json", status="200 OK", **headers):
    lines = [f"HTTP/1.1 {status}", f"content-type: {content_type}"]
    lines += [f"{name.replace('_', '-')}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode()


def paced(pieces, seconds=0.02):
    for piece in pieces:
        yield piece
        time.sleep(seconds)


def silence():
    return paced(repeat(b""))


@cache
def bomb(encoding):
    megabytes, megabyte = BOMB_MEGABYTES, b" " * (1 << 20)
    if "," in encoding:
        return zlib.compress(bomb("gzip"), wbits=31)
    if encoding in ("gzip", "deflate"):
        # After a full flush each megabyte compresses alike, so one is enough.
        compressor = zlib.compressobj(wbits=31 if encoding == "gzip" else 15)
        first, second = (compressor.compress(megabyte) + compressor.flush(zlib.Z_FULL_FLUSH) for _ in "12")
        return first + second * megabytes
    if encoding == "zstd":
        return zstd.compress(megabyte * 8) * (megabytes // 8)
    compressor = brotli.Compressor(quality=2)
    return b"".join(compressor.process(megabyte) for _ in range(megabytes)) + compressor.finish()


def _bombing(encoding):
    return lambda: [head(content_encoding=encoding), bomb(encoding)], "over 8 MiB once decompressed"


class Way(NamedTuple):
    pieces: Callable
    # What its diagnosis must say.
    words: str

    @property
    def is_slow(self):
        """Only the time limit ends it."""
        return any(word in self.words for word in ("silent", "stops sending", "its headers", "took over"))


_WAYS = {
    "silent": (silence, "silent for"),
    "silent-after-headers": (lambda: chain([head()], silence()), "silent for"),
    "stalls": (lambda: chain([head(SSE), START], silence()), "stops sending"),
    "drips-headers": (
        lambda: paced(chain([b"HTTP/1.1 200 OK\r\nx: "], repeat(b"x"))),
        "never ends its headers",
    ),
    "continues-for-ever": (lambda: paced(repeat(b"HTTP/1.1 100 Continue\r\n\r\n")), "never ends its headers"),
    "drips-body": (lambda: paced(chain([head()], repeat(b" "))), "took over"),
    "drips-chunk-size": (
        lambda: paced(chain([head(transfer_encoding="chunked"), b"1;"], repeat(b"x"))),
        "after its headers",
    ),
    "drips-empty-gzip": (
        lambda: paced(chain([head(content_encoding="gzip")], repeat(zlib.compress(b"", wbits=31)))),
        "took over",
    ),
    "pings": (lambda: paced(chain([head(SSE), START], repeat(PING))), "took over"),
    "floods-pings": (lambda: chain([head(SSE), START], repeat(PING * 2000)), "over 250,000 lines"),
    "tiny-events": (lambda: chain([head(SSE)], repeat(b"data:\r\r" * 9000)), "over 250,000 lines"),
    "tiny-values": (lambda: [head(), b'{"content": [' + b"{}," * 2_000_000 + b"{}]}"], "JSON values"),
    "endless-line": (lambda: chain([head(SSE), b"data: "], repeat(b"x" * 65536)), "over 8 MiB"),
    "endless-headers": (lambda: chain([b"HTTP/1.1 200 OK\r\n"], repeat(b"a: b\r\n" * 9000)), "too long"),
    **{f"bomb-{name}": _bombing(name) for name in ("gzip", "deflate", "br", "zstd", "gzip,gzip")},
    "deep-json": (lambda: [head(), b'{"content":' + b"[" * 100_000 + b"]" * 100_000 + b"}"], "nested deeper"),
    "html": (lambda: [head("text/html"), b"<html><script>alert(1)</script></html>"], "<html>"),
    "not-http": (lambda: [b"SSH-2.0-OpenSSH\r\n\r\n"], "connection breaks"),
    "redirect": (lambda: [head(status="307 Go", location="/elsewhere")], "redirect"),
    "malformed-redirect": (lambda: [head(status="302 Go", location="http://[:x")], "redirect"),
    "bad-gateway": (lambda: [head("text/html", "502 Bad Gateway"), b"<h1>Down</h1>"], "HTTP 502"),
    "dies-in-headers": (lambda: [head()[:25]], "connection breaks"),
    "dies-in-body": (lambda: [head(content_length=999), b'{"id": "msg_1", "con'], "connection breaks"),
    "dies-in-stream": (lambda: [head(SSE), START, b"event: content_bl"], "breaks off"),
    "resets": (lambda: paced([head(SSE), START, RESET]), "connection breaks"),
}
WAYS = {name: Way(*way) for name, way in _WAYS.items()}


def turning(upstream, way):
    """Sound for the preflight and one request more."""
    numbers = count()
    return lambda call, _: relayed(call, upstream) if next(numbers) <= PREFLIGHT_REQUESTS else way.pieces()


def relayed(call, upstream):
    answer = relay(call, upstream)
    return [head(status=f"{answer.status} Relayed", **_keywords(answer.headers)), answer.body]


def _keywords(headers):
    return {name.replace("-", "_"): value for name, value in headers.items()}


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        with suppress(OSError):
            if not (request_line := self.rfile.readline().decode("latin-1").split()):
                return
            headers = {name.lower(): value for name, value in parse_headers(self.rfile).items()}
            body = self.rfile.read(int(headers.get("content-length", 0)))
            self._send(self.server.respond(Call(*request_line[:2], headers, body), self.connection))

    def _send(self, pieces):
        for piece in pieces:
            if piece is RESET:
                self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                self.rfile.close()
                self.connection.close()
            if piece is RESET or self.server.is_over:
                return
            self.connection.sendall(piece)


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    is_over = False

    def finish_request(self, request, address):
        with suppress(OSError), self._secured(request) as connection:
            super().finish_request(connection, address)

    def _secured(self, request):
        return self.tls.wrap_socket(request, server_side=True) if self.tls else request


@contextmanager
def serving_raw(respond, tls=None):
    """`respond` turns a Call and its socket into the pieces to send. Gives the URL."""
    with _Server(("127.0.0.1", 0), _Handler) as server:
        server.respond, server.tls = respond, tls
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http{'s' if tls else ''}://127.0.0.1:{server.server_address[1]}"
        finally:
            server.is_over = True
            server.shutdown()
