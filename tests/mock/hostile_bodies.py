"""Request bodies that are far larger, deeper or more numerous than they may be."""

import gzip
import sys
import zlib
from functools import partial

import brotli

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

COMPRESSORS = {
    "gzip": partial(gzip.compress, compresslevel=1),
    "deflate": partial(zlib.compress, level=1),
    "br": partial(brotli.compress, quality=1),
    "zstd": zstd.compress,
}
MEGABYTE = 2**20
FORM = {"content-type": "multipart/form-data; boundary=b"}
FILE_HEAD = b'--b\r\ncontent-disposition: form-data; name="file"\r\n\r\n'

# Each with what its refusal says.
MALFORMED = {
    "lists nested a million deep": (b'{"a":' + b"[" * 1_000_000, "not valid JSON"),
    "objects nested 50,000 deep": (b'{"a":' * 50_000 + b"1" + b"}" * 50_000, "not valid JSON"),
    "129 levels": (b'{"a":' * 128 + b"[]" + b"}" * 128, "more than 128 levels"),
    "129 levels in a longer body": (
        b'{"a":' * 128 + b"[]" + b"}" * 128 + b" " * 5000,
        "more than 128 levels",
    ),
    "1,000 levels": (b'{"a":' + b"[" * 999 + b"1" + b"]" * 999 + b"}" + b" " * 5000, "more than 128 levels"),
    "a million digits": (b'{"max_tokens":' + b"9" * 1_000_000 + b"}", "not valid JSON"),
    "a huge exponent": (b'{"temperature":1e99999999999999999999}', "not valid JSON"),
    "NaN": (b'{"temperature":NaN}', "not valid JSON"),
    "invalid UTF-8": (b'{"model":"\xc3("}', "not valid JSON"),
    "overlong UTF-8": (b'{"model":"\xc0\xaf"}', "not valid JSON"),
    "a surrogate as UTF-8": (b'{"model":"\xed\xa0\x80"}', "not valid JSON"),
    "a lone high surrogate": (b'{"model":"\\ud83d"}', "not valid JSON"),
    "a lone low surrogate in a key": (b'{"\\ude00":1}', "not valid JSON"),
    "UTF-16": ('{"model":"m"}'.encode("utf-16"), "not valid JSON"),
}


def bomb(encoding, megabytes):
    piece = bytes(MEGABYTE)
    if encoding != "br":
        return COMPRESSORS[encoding](piece) * megabytes
    packer = brotli.Compressor(quality=1)
    return b"".join(packer.process(piece) for _ in range(megabytes)) + packer.finish()
