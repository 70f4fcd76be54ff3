import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msgconform.harness.exchange.fixture_files import load_fixtures
from msgconform.harness.wire.sse import Frame, SseParser
from msgconform.harness.wire.stream import read_stream

STREAMS = [
    exchange.response.body
    for fixture in load_fixtures()
    for exchange in fixture.exchanges
    if b"data:" in exchange.response.body
]
PIECES = [
    b"data",
    b"event",
    b":",
    b" ",
    b"\r",
    b"\n",
    b"\r\n",
    b"x",
    b"\xef\xbb\xbf",
    "世🙂".encode(),
    b"\xff",
]


def parse(*chunks):
    parser = SseParser()
    return [frame for chunk in chunks for frame in parser.feed(chunk)] + parser.close()


def split(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[start:end] for start, end in itertools.pairwise(edges)]


@pytest.mark.parametrize(
    ("data", "frames"),
    [
        (b"event: a\ndata: 1\n\n", [Frame("a", "1")]),
        (b"event: a\r\ndata: 1\r\n\r\n", [Frame("a", "1")]),
        (b"event: a\rdata: 1\r\r", [Frame("a", "1")]),
        (b"data:1\nevent:a\n\n", [Frame("a", "1")]),
        (b"data:  1 \n\n", [Frame(None, " 1 ")]),
        (b"data: 1\ndata\ndata: a:b\n\n", [Frame(None, "1\n\na:b")]),
        (b": note\nid: 4\nretry: 9\nData: no\ndata : no\n\n\n", []),
        (b"event: a\nevent: b\ndata: 1\n\ndata: 2\n\n", [Frame("b", "1"), Frame(None, "2")]),
        (b"\xef\xbb\xbfdata: 1\n\n\xef\xbb\xbfdata: 2\n\n", [Frame(None, "1")]),
        ("data: a\u2028b\x85c\x0cd\n\n".encode(), [Frame(None, "a\u2028b\x85c\x0cd")]),
        (b"data: \xff\n\n", [Frame(None, "\ufffd")]),
        (b"event: a\n\n", [Frame("a", None)]),
        (b"data: 1\n", [Frame(None, "1", terminated=False)]),
    ],
)
def test_frames_follow_the_standard(data, frames):
    assert parse(data) == frames
    assert parse(*(bytes([byte]) for byte in data)) == frames


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join), st.lists(st.integers(0), max_size=20))
def test_splitting_any_bytes_changes_no_frame(data, cuts):
    assert parse(*split(data, cuts)) == parse(data)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.sampled_from(STREAMS), st.sampled_from([b"\r\n", b"\r", b"\n"]), st.lists(st.integers(0), max_size=40)
)
def test_splitting_a_stream_or_changing_its_line_ends_changes_no_state(data, line_end, cuts):
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    assert read_stream(*split(data.replace(b"\n", line_end), cuts)) == read_stream(data)
