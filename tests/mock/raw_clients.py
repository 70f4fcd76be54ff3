"""Clients that speak HTTP by hand, to do what no library will."""

import json
import socket
from http.client import HTTPResponse
from urllib.parse import urlsplit

from tests.mock.builders import HEADERS

WAIT_SECONDS = 60


def request_bytes(body, headers=()):
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    fields = {"host": "localhost", **HEADERS, "content-length": len(content), **dict(headers)}
    lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    return f"POST /v1/messages HTTP/1.1\r\n{lines}\r\n".encode() + content


def connect(url, sending=b""):
    """Its buffer is small, so a response that it does not read soon backs up."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
    connection.settimeout(WAIT_SECONDS)
    connection.connect(("127.0.0.1", urlsplit(url).port))
    connection.sendall(sending)
    return connection


def read_response(connection):
    """The status, the headers with names in lower case, and the body."""
    response = HTTPResponse(connection)
    response.begin()
    return response.status, {name.lower(): value for name, value in response.getheaders()}, response.read()


def exchange(url, body, headers=()):
    with connect(url, request_bytes(body, headers)) as connection:
        return read_response(connection)


def read_to_end(connection):
    pieces = []
    try:
        while piece := connection.recv(1 << 16):
            pieces.append(piece)
    except ConnectionResetError:
        pass
    return b"".join(pieces)
