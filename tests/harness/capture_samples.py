"""One exchange, written as each recorder would write it."""

import base64
import gzip
import json
import zlib

import brotli
import yaml

from msgconform._common.compression import zstd

KEY = "a-recorded-secret"
URL = "https://gateway.example/v1/messages"
ASKED = {"model": "m", "max_tokens": 64, "messages": [{"role": "user", "content": "Café?"}], "stream": True}
REQUEST = json.dumps(ASKED, ensure_ascii=False)
MESSAGE = {
    "id": "msg_01",
    "type": "message",
    "role": "assistant",
    "model": "m",
    "content": [{"type": "text", "text": "Café, or HTTP/1.1 200 OK"}],
    "stop_reason": "end_turn",
    "stop_sequence": None,
    "usage": {"input_tokens": 9, "output_tokens": 7},
}
REPLY = json.dumps(MESSAGE, ensure_ascii=False)
EVENTS = [
    {"type": "message_start", "message": MESSAGE | {"content": [], "stop_reason": None}},
    {"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}},
    {"type": "content_block_delta", "index": 0, "delta": MESSAGE["content"][0] | {"type": "text_delta"}},
    {"type": "content_block_stop", "index": 0},
    {
        "type": "message_delta",
        "delta": {"stop_reason": "end_turn", "stop_sequence": None},
        "usage": {"output_tokens": 7},
    },
    {"type": "message_stop"},
]
FRAMES = [f"event: {event['type']}\ndata: {json.dumps(event, ensure_ascii=False)}" for event in EVENTS]
STREAM = "".join(frame + "\n\n" for frame in FRAMES)
RAW = STREAM.encode()
ZIPPED = gzip.compress(RAW)
SENT = {"X-Api-Key": KEY, "Anthropic-Version": "2023-06-01"}
RECEIVED = {"Content-Type": "text/event-stream"}


def b64(data):
    return base64.b64encode(data).decode()


def listed(headers):
    return {name: [value] for name, value in headers.items()}


def named(headers):
    return [{"name": name, "value": value} for name, value in headers.items()]


def head(first_line, headers):
    return "\r\n".join([first_line, *(f"{name}: {value}" for name, value in headers.items()), "", ""])


def har_entry(content, url=URL, status=200, headers=SENT, body=REQUEST, method="POST"):
    request = {"method": method, "url": url, "headers": named(headers), "postData": {"text": body}}
    return {
        "request": request,
        "response": {"status": status, "headers": named(RECEIVED), "content": content},
    }


def har(*entries):
    return json.dumps({"log": {"version": "1.2", "entries": entries}}, indent=2)


def cassette(response, key="interactions", dump=yaml.dump, **request):
    request = {"method": "POST", "uri": URL, "headers": listed(SENT), "body": REQUEST} | request
    return dump({key: [{"request": request, "response": {"headers": listed(RECEIVED)} | response}]})


def vcrpy(body, encoding="identity", **request):
    headers = listed(RECEIVED | {"Content-Encoding": encoding})
    return cassette({"status": {"code": 200}, "headers": headers, "body": {"string": body}}, **request)


def ruby(body, dump=yaml.dump):
    response = {"status": {"code": 200}, "body": {"encoding": "ASCII-8BIT"} | body}
    sent = {"encoding": "UTF-8", "string": REQUEST}
    return cassette(response, "http_interactions", dump, method="post", body=sent)


def plain_pair(sent, received):
    return {
        "request": {"method": "POST", "url": URL, "headers": SENT, "body": sent},
        "response": {"status_code": 200, "headers": RECEIVED, "body": received},
    }


def httprr(body, headers):
    request = (head(f"POST {URL} HTTP/1.1", SENT) + REQUEST).encode()
    response = head("HTTP/2.0 200 OK", RECEIVED | headers).encode() + body
    return b"httprr trace v1\n%d %d\n%s%s" % (len(request), len(response), request, response)


def chunked(data):
    return b"".join(b"%x\r\n%s\r\n" % (len(chunk), chunk) for chunk in (data[:50], data[50:], b""))


def record(path="/v1/messages", status=200, body=STREAM, method="POST", sent=REQUEST, headers=SENT):
    request = {"method": method, "path": path, "headers": headers, "body": sent}
    return {"request": request, "response": {"status": status, "headers": RECEIVED, "body": body}}


_PYTHON_OBJECTS = f"""
interactions:
- request:
    body: !!python/object/new:_io.BytesIO
      state: !!python/tuple [!!binary {b64(REQUEST.encode())}, 0, null]
    headers:
      ? !!python/object/new:multidict._multidict.istr
      - X-Api-Key
      : - {KEY}
      anthropic-version: [2023-06-01]
    method: !!python/unicode POST
    uri: {URL}
  response:
    body: {{string: !!binary {b64(RAW)}}}
    headers: {{content-type: [text/event-stream]}}
    status: {{code: 200}}
"""
_NOCK = {"scope": "https://gateway.example:443", "method": "POST", "path": "/v1/messages", "body": ASKED}
_NOCK |= {"status": 200, "reqheaders": SENT, "rawHeaders": ["Content-Type", "text/event-stream"]}
_HEX_CHUNKS = [ZIPPED[:10].hex(), ZIPPED[10:].hex()]

WITH_REQUEST = {
    "jsonl": json.dumps(record()),
    "jsonl-with-url": json.dumps(record(URL)),
    "jsonl-indented": json.dumps(record(), indent=2),
    "jsonl-as-array": json.dumps([record()]),
    "har": har(har_entry({"text": STREAM})),
    "har-base64": har(har_entry({"text": b64(RAW), "encoding": "base64"})),
    "har-gzip": har(har_entry({"text": b64(ZIPPED), "encoding": "base64"})),
    "polly-chunks": har(
        har_entry({"text": json.dumps([b64(ZIPPED[:10]), b64(ZIPPED[10:])]), "encoding": "base64"})
    ),
    "polly-hex": har(har_entry({"text": json.dumps(_HEX_CHUNKS)})),
    "vcrpy": vcrpy(STREAM),
    "vcrpy-stale-encoding": vcrpy(STREAM, "br"),
    "vcrpy-gzip": vcrpy(ZIPPED, "gzip"),
    "vcrpy-gzip-members": vcrpy(gzip.compress(RAW[:99]) + gzip.compress(RAW[99:])),
    "vcrpy-gzip-without-trailer": vcrpy(ZIPPED[:-8]),
    "vcrpy-deflate": vcrpy(zlib.compress(RAW), "deflate"),
    "vcrpy-raw-deflate": vcrpy(zlib.compress(RAW, wbits=-15), "deflate"),
    "vcrpy-brotli": vcrpy(brotli.compress(RAW), "br"),
    "vcrpy-zstd": vcrpy(zstd.compress(RAW), "zstd"),
    "vcrpy-json": vcrpy(STREAM, dump=json.dumps),
    "vcrpy-httpx": cassette({"status_code": 200, "content": STREAM}),
    "vcrpy-python-objects": _PYTHON_OBJECTS,
    "pydantic-ai": cassette(
        {"status": {"code": 200}, "body": {"string": STREAM}}, parsed_body=ASKED, body=None
    ),
    "ruby": ruby({"string": RAW}).replace("!!binary", "!binary"),
    "ruby-json": ruby({"base64_string": b64(RAW)}, json.dumps),
    "r": cassette({"status": 200, "body": {"raw_gzip": b64(zlib.compress(RAW))}}, "http_interactions"),
    "go-vcr": cassette({"status": "200 OK", "code": 200, "body": STREAM}, uri=None, url=URL),
    "inline-snapshot": json.dumps([plain_pair(ASKED, STREAM)], indent=2),
    "one-pair": json.dumps(plain_pair(REQUEST, "base64:" + b64(RAW))),
    "kinds": json.dumps(
        {"entries": [plain_pair({"kind": "json", "value": ASKED}, {"kind": "sse", "chunks": FRAMES})]}
    ),
    "nock": json.dumps([_NOCK | {"response": _HEX_CHUNKS}]),
    "httpmock": yaml.dump(
        {
            "when": {"path": "/v1/messages", "method": "POST", "header": named(SENT), "body": REQUEST},
            "then": {"status": 200, "header": named(RECEIVED), "body": STREAM},
        }
    ),
    "wiremock": json.dumps(
        {
            "request": {
                "method": "POST",
                "url": "/v1/messages",
                "headers": {name: {"equalTo": value} for name, value in SENT.items()},
                "bodyPatterns": [{"equalToJson": REQUEST}],
            },
            "response": {"status": 200, "headers": RECEIVED, "base64Body": b64(RAW)},
        }
    ),
    "httprr": httprr(RAW, {"Content-Length": len(RAW)}),
    "httprr-chunked": httprr(chunked(ZIPPED), {"Transfer-Encoding": "chunked"}),
}

_CHUNKED = RECEIVED | {"Transfer-Encoding": "chunked"}
CURL = head("HTTP/2 200 ", RECEIVED) + STREAM
WITHOUT_REQUEST = {
    "sse": STREAM,
    "curl-http2": CURL,
    "curl-pasted": "\n" + CURL.replace("\r\n", "\n"),
    "curl-http1": head("HTTP/1.1 200 OK", _CHUNKED) + STREAM,
    "curl-raw": head("HTTP/1.1 200 OK", _CHUNKED).encode() + chunked(RAW),
    "curl-gzip": head("HTTP/1.1 200 OK", {"Content-Encoding": "gzip"}).encode() + ZIPPED,
    "curl-decompressed": head("HTTP/1.1 200 OK", {"Content-Encoding": "gzip", "Content-Length": 9}) + STREAM,
    "curl-preambles": head("HTTP/1.1 407 Proxy Authentication Required", {"Content-Length": 50})
    + head("HTTP/1.0 200 Connection established", {"Proxy-Agent": "squid"})
    + head("HTTP/1.1 100 Continue", {})
    + CURL,
}
