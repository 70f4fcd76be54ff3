"""Hostile requests that take a second or more, to a mock under caps on memory and time."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import orjson
import pytest

from msgconform.mock_server.behaviours.faults import FAULTS
from tests.mock import hostile_media as media
from tests.mock import hostile_schemas
from tests.mock.abuse_rig import BATCHES, COUNT, FILES, MESSAGES, ROOMY_MODEL, raw_request, refusal, victim
from tests.mock.builders import WEB_SEARCH, ask, assistant, call, chat, result, text, tool, user
from tests.mock.hostile_bodies import COMPRESSORS, FILE_HEAD, FORM, MALFORMED, MEGABYTE, bomb
from tests.mock.hostile_schemas import TREE, forced
from tests.mock.media_samples import image_block, pdf, pdf_block, picture

ZSTD = {"content-encoding": "zstd"}
TOO_LARGE = (413, "request_body_too_large_after_decoding")
MANY = 20_000


@pytest.fixture(scope="module")
def mock():
    with victim() as running:
        yield running


def packed(body):
    return COMPRESSORS["zstd"](orjson.dumps(body) if isinstance(body, dict) else body)


@pytest.mark.parametrize("encoding", COMPRESSORS)
def test_a_bomb_in_each_encoding(mock, encoding):
    headers = {"content-encoding": encoding}
    assert refusal(mock.post(bomb(encoding, 400), COUNT, headers, megabytes=200)) == TOO_LARGE


@pytest.mark.parametrize(("path", "megabytes"), [(BATCHES, 256), (FILES, 500), ("/_mock/script", 8)])
def test_a_bomb_at_each_endpoint(mock, path, megabytes):
    assert refusal(mock.post(bomb("zstd", 9000), path, ZSTD | FORM, megabytes=megabytes + 80)) == TOO_LARGE


def test_many_bombs_at_once_take_the_memory_of_one(mock):
    body = packed(b"{" + b" " * 120 * MEGABYTE)
    with mock.watched(megabytes=400, seconds=12), ThreadPoolExecutor(5) as pool:
        responses = list(pool.map(lambda _: mock.http.post(MESSAGES, content=body, headers=ZSTD), range(5)))
    assert {response.status_code for response in responses} == {400}


def test_compressed_streams_with_nothing_in_them(mock):
    response = mock.post(gzip.compress(b"") * 500_000, headers={"content-encoding": "gzip"})
    assert refusal(response) == (400, "request_body_encoding_invalid")


def test_a_chunked_body_beyond_the_limit(mock):
    chunks = (b" " * MEGABYTE for _ in range(140))
    assert mock.post(chunks, megabytes=200).status_code == 413


def test_a_body_in_chunks_of_one_byte(mock):
    body = orjson.dumps(ask()) + b" " * 100_000
    with mock.watched(), raw_request(mock.http, MESSAGES, transfer_encoding="chunked") as raw:
        raw.sendall(b"".join(b"1\r\n%c\r\n" % byte for byte in body) + b"0\r\n\r\n")
        assert raw.recv(12) == b"HTTP/1.1 200"


@pytest.mark.parametrize(("path", "values"), [(MESSAGES, 2_000_000), (BATCHES, 5_000_000)])
@pytest.mark.parametrize("value", [b"{},", b'"",', b'"\\",[",'])
def test_too_many_values_are_not_parsed(mock, path, values, value):
    response = mock.post(packed(b'{"a":[' + value * values + b"0]}"), path, ZSTD, megabytes=80)
    assert refusal(response) == (400, "request_json_values_limit_exceeded")


def test_a_string_that_fills_the_body(mock):
    status, message = refusal(mock.post(packed(ask("x" * 127 * MEGABYTE)), headers=ZSTD, megabytes=700))
    assert (status, message.partition(":")[0]) == (400, "too many total text bytes")


NUMEROUS = {
    "blocks": lambda: ask([text("a")] * MANY),
    "unknown keys": lambda: ask([text("a", novel=1)] * MANY),
    "tools": lambda: ask("Weather in Oslo? " * 400, tools=[tool(f"t{n}") for n in range(MANY)]),
    "calls": lambda: chat(
        user("Hi"),
        assistant([call(f"t{n}") for n in range(MANY // 2)]),
        user([result(f"t{n}") for n in range(MANY // 2)]),
    ),
    "open searches and domains": lambda: chat(
        user("Hi"),
        assistant(
            [
                {
                    "type": "server_tool_use",
                    "id": f"srvtoolu_{n}",
                    "name": "web_search",
                    "input": {"query": "a"},
                }
                for n in range(32)
            ]
        ),
        tools=[{**WEB_SEARCH, "blocked_domains": [f"d{n}.com" for n in range(5 * MANY)]}],
    ),
}


@pytest.mark.parametrize("name", NUMEROUS)
def test_very_many_parts_get_a_reply(mock, name):
    betas = {"anthropic-beta": "novel"}
    assert mock.post({**NUMEROUS[name](), "model": ROOMY_MODEL}, headers=betas, megabytes=120).is_success


@pytest.mark.parametrize("name", hostile_schemas.COSTLY)
def test_the_search_gives_up_on_an_explosive_schema(mock, name):
    assert mock.post(forced(hostile_schemas.COSTLY[name])).json()["content"][0]["input"] == {}


def test_many_explosive_tools_share_one_budget(mock):
    names = [f"tool{letter}x" for letter in "abcdefghijklmnop"]
    tools = [{"name": name, "input_schema": TREE} for name in names]
    reply = mock.post(ask(f"Call {' '.join(names)}", tools=tools, max_tokens=9000)).json()
    assert [block["name"] for block in reply["content"][1:]] == names


def test_heavy_requests_are_dropped_once_their_clients_have_left(mock):
    body = orjson.dumps(forced(TREE))
    with mock.mock.within(megabytes=60, seconds=5):
        with ExitStack() as clients:
            for _ in range(30):
                clients.enter_context(raw_request(mock.http, MESSAGES, content_length=len(body))).sendall(
                    body
                )
            assert mock.http.post(MESSAGES, json=ask()).is_success
        assert mock.http.post(MESSAGES, content=body).is_success


def test_an_explosive_output_format_is_refused(mock):
    body = ask(output_config={"format": {"type": "json_schema", "schema": TREE}})
    assert refusal(mock.post(body))[1].startswith("Schema is too complex")


IMAGES = {
    "PNG of text bombs": lambda: [image_block(media.png_text_bomb())],
    "JPEG of scans": lambda: [image_block(media.jpeg_with_scans(50_000), "image/jpeg")],
}


@pytest.mark.parametrize("name", IMAGES)
def test_an_image_that_takes_too_long(mock, name):
    assert refusal(mock.post(ask(IMAGES[name]()))) == (400, "media_processing_failed")
    assert mock.post(ask([image_block(picture(9, len(name)))])).is_success


def test_only_the_first_of_many_images_are_decoded(mock):
    large = picture(1000, 1000)
    images = [image_block(large + b"%d" % n) for n in range(599)]
    broken = image_block(large[:100])
    assert mock.post(ask([*images, broken], model=ROOMY_MODEL)).is_success
    assert refusal(mock.post(ask([broken]))) == (400, "media_processing_failed")


def test_a_pdf_that_takes_too_long_has_its_pages_and_no_text(mock):
    def tokens(data):
        body = {"model": ROOMY_MODEL, "messages": [user([pdf_block(data)])]}
        return mock.post(body, COUNT, seconds=7).json()["input_tokens"]

    hostile = media.pdf_with_fonts(1000, b"1 beginbfrange\n<0000> <FFFF> <0000>\nendbfrange\n", copies=30)
    assert tokens(hostile) == tokens(pdf(*[b""] * 30))
    # Its time is remembered, so this costs nothing more.
    assert refusal(mock.post(ask([pdf_block(hostile)] * 10, model=ROOMY_MODEL))) == (
        400,
        "document_text_limit_exceeded",
    )


def test_a_pdf_that_takes_too_long_to_open(mock):
    assert mock.post(ask([pdf_block(media.pdf_without_index(0))])).is_success
    response = mock.post(ask([pdf_block(media.pdf_without_index(200))]), seconds=7)
    assert refusal(response) == (400, "media_processing_failed")


@pytest.mark.parametrize(
    "form",
    [b"\n" * 1000, b"--b\r\n" + b"a:b\r\n" * 200, FILE_HEAD + b"\r\n--" * 250, b"--b\r\n\r\n\r\n" * 100],
    ids=["preamble", "headers", "near delimiters", "parts"],
)
def test_a_form_of_endless_parts(mock, form):
    repeated = form + form[-100:] * 200_000
    assert refusal(mock.post(packed(repeated), FILES, ZSTD | FORM))[0] == 400


def test_a_batch_of_explosive_requests_is_returned_and_can_be_canceled():
    requests = [{"custom_id": f"r{n}", "params": forced(TREE)} for n in range(200)]
    with victim("--batch-seconds", "1000") as mock, mock.watched():
        path = f"{BATCHES}/{mock.http.post(BATCHES, json={'requests': requests}).json()['id']}"
        assert mock.http.post(MESSAGES, json=ask()).is_success
        assert mock.http.post(f"{path}/cancel").json()["processing_status"] == "canceling"


def test_a_batch_of_too_many_requests(mock):
    requests = [{"custom_id": f"r{n}", "params": {}} for n in range(100_001)]
    assert "at most 100000" in refusal(mock.post({"requests": requests}, BATCHES, megabytes=150))[1]


REPLY_FAULTS = [slug for slug, fault in FAULTS.items() if fault.reply or fault.message or fault.events]


@pytest.mark.parametrize(
    "options",
    [
        [
            "--dialect",
            "mullama",
            *(f"--fault={slug}" for slug in REPLY_FAULTS if not FAULTS[slug].needs_pace),
        ],
        [
            "--dialect",
            "hatz",
            "--dialect-set",
            'routes={"/v1/messages":"/v1/messages"}',
            "--fault=is-error-dropped",
        ],
    ],
    ids=["mullama", "hatz"],
)
def test_with_a_dialect_and_faults(options):
    with victim(*options, "--model", ask()["model"]) as mock:
        assert {mock.post(body).status_code for body, _ in MALFORMED.values()} == {400}
        assert refusal(mock.post(bomb("zstd", 9000), headers=ZSTD, megabytes=200))[0] == 413
        assert (
            mock.post(
                packed(ask(messages=[{"content": [{}]}] * 100_000)), headers=ZSTD, megabytes=150
            ).status_code
            == 400
        )
        assert mock.post(forced(TREE, stream=True)).is_success
        assert mock.post(ask([text("a")] * MANY)).is_success


def test_with_a_replay(tmp_path):
    request = {"method": "POST", "path": MESSAGES, "headers": {}, "body": json.dumps(ask())}
    (file := tmp_path / "one.jsonl").write_text(
        json.dumps(
            {"id": "one", "request": request, "response": {"status": 200, "headers": {}, "body": "{}"}}
        )
    )
    with victim("--replay", file) as mock:
        assert {mock.post(body).status_code for body, _ in MALFORMED.values()} == {404}
        assert refusal(mock.post(bomb("zstd", 9000), headers=ZSTD, megabytes=200)) == TOO_LARGE
        assert mock.post(ask([text("a")] * 10 * MANY), megabytes=200).status_code == 404
        tokens = [{"authorization_token": f"token-{n:09}"} for n in range(5 * MANY)]
        assert "at most 100 MCP tokens" in refusal(mock.post(ask(mcp_servers=tokens), megabytes=100))[1]
