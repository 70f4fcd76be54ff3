"""A hostile target gets one diagnosis, under a cap on memory and time. tests/extended tries every way."""

import socket
import threading
import zlib
from contextlib import closing
from itertools import chain, repeat

import brotli
import pytest

from msgconform._common.compression import Decoder, TooLarge, Undecodable, zstd
from msgconform.harness.exchange.raw import TransportFaultKind
from msgconform.harness.target.client import Client
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.settings import read_settings
from tests.harness.capped_suite import capped_suite
from tests.harness.capture_samples import FRAMES, RAW
from tests.harness.hostile import SSE, WAYS, head, paced, relayed, serving_raw, turning
from tests.harness.judging import run, with_status

ENCODERS = {
    "gzip": lambda data: zlib.compress(data, wbits=31),
    "GZip ": lambda data: zlib.compress(data[:9], wbits=31) + zlib.compress(data[9:], wbits=31) + bytes(4),
    "deflate": zlib.compress,
    "deflate, identity": lambda data: zlib.compress(data, wbits=-15),
    "br": lambda data: brotli.compress(data, quality=1),
    "zstd": lambda data: zstd.compress(data[:9]) + zstd.compress(data[9:]),
    "deflate, zstd": lambda data: zstd.compress(zlib.compress(data)),
}


def capture(url, timeout=30, **fields):
    settings = read_settings(url)
    with closing(Client(settings)) as client:
        return client.send(settings.addresses[0], Outgoing("POST", "/v1/messages", **fields), timeout)


def test_the_main_ways_under_a_cap(tmp_path):
    with capped_suite() as suite:
        for name in (
            "silent",
            "drips-headers",
            "pings",
            "endless-line",
            "bomb-gzip",
            "deep-json",
            "dies-in-body",
        ):
            way = WAYS[name]
            with serving_raw(lambda *_, way=way: way.pieces()) as url:
                result = suite.run(url, tmp_path / name, timeout=0.1 if way.is_slow else 30, markers=["auth"])
            assert result["diagnosis"], name
            assert way.is_slow or way.words in result["diagnosis"]


def test_a_target_that_turns_after_the_preflight_is_not_blamed_for_a_feature(mock_url):
    with serving_raw(turning(mock_url, WAYS["redirect"])) as url:
        result = run(url, "requests::*")
    assert "No request gets a reply that can be read: a redirect" in result.diagnosis
    assert (with_status(result, "fail"), result.exit_code) == (set(), 2)


def test_a_reply_that_we_gave_up_on_proves_no_feature(mock_url):
    def endless_streams(call, _):
        return WAYS["endless-line"].pieces() if call.json.get("stream") else relayed(call, mock_url)

    with serving_raw(endless_streams) as url:
        assert "accepts.streaming" in with_status(run(url), "inconclusive")


def test_a_target_that_garbles_only_some_requests_is_judged_to_the_end(mock_url):
    controls = []

    def crashing_on_errors(call, _):
        pieces = relayed(call, mock_url)
        if pieces[0].startswith(b"HTTP/1.1 400"):
            return [head("text/html", "400 Bad Request"), b"<html>"]
        controls.append(call)
        return pieces

    with serving_raw(crashing_on_errors) as url:
        result = run(url, "refusals::missing-*")
    assert (result.diagnosis, with_status(result, "fail")) == (None, {"error.envelope", "http.request-id"})
    assert len(controls) <= 6 + 4


def test_a_request_that_the_target_never_reads_is_within_the_limit():
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        taken = capture(f"127.0.0.1:{deaf.getsockname()[1]}", 0.3, body=bytes(16 << 20))
    assert (taken.response, taken.fault.kind) == (None, TransportFaultKind.GAVE_UP)


def test_looking_up_the_host_is_within_the_limit_and_nothing_is_sent_later(monkeypatch):
    released, look_up = threading.Event(), socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda *asked: released.wait(30) and look_up(*asked))
    with socket.create_server(("127.0.0.1", 0)) as server:
        with pytest.raises(Diagnosis, match=r"no connection within 0\.1 s"):
            capture(f"127.0.0.1:{server.getsockname()[1]}", 0.1)
        released.set()
        server.settimeout(30)
        with server.accept()[0] as late:
            assert late.recv(1) == b""


def test_a_stream_that_overruns_is_hung_up_on():
    hung_up = threading.Event()

    def endless(*_):
        try:
            yield from paced(chain([head(SSE)], repeat(f"{FRAMES[2]}\n\n".encode() * 50)), 0.001)
        finally:
            hung_up.set()

    with serving_raw(endless) as url:
        assert capture(url, output_tokens=16).fault.kind is TransportFaultKind.OVERRAN
        assert hung_up.wait(30)


@pytest.mark.parametrize("encoding", ENCODERS)
def test_an_encoding_is_undone_in_any_pieces_and_only_so_far(encoding):
    data = ENCODERS[encoding](RAW)
    for size in (1, 7, len(data)):
        decoder = Decoder(encoding, len(RAW))
        assert b"".join(decoder.feed(data[at : at + size]) for at in range(0, len(data), size)) == RAW
    with pytest.raises(TooLarge):
        Decoder(encoding, len(RAW) - 1).feed(data)
    with pytest.raises(Undecodable):
        Decoder(encoding, len(RAW)).feed(b"\xff" * 40)


@pytest.mark.parametrize("encoding", ["gzip", "deflate", "br", "zstd"])
def test_a_strict_reader_takes_whole_data_and_no_more(encoding):
    def decoded(data):
        decoder = Decoder(encoding, len(RAW) * 999, drops_leftovers=False)
        plain = decoder.feed(data)
        decoder.finish()
        return plain

    data = ENCODERS[encoding](RAW * 999)
    assert decoded(data) == RAW * 999
    for damaged in (data[:1], data[:-1], data + b"\0", data + b"x", data + b"more"):
        with pytest.raises(Undecodable):
            decoded(damaged)


def test_a_compressed_reply_is_captured_plain():
    with serving_raw(lambda *_: [head(SSE, content_encoding="br"), ENCODERS["br"](RAW)]) as url:
        taken = capture(url)
    assert (taken.response.body, taken.fault, taken.arrivals[-1].size) == (RAW, None, len(RAW))
