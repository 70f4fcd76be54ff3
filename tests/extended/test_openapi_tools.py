"""Real tools on schemas/openapi.json: a validator, two code generators, and schemathesis against the mock."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from functools import cache
from importlib import import_module
from pathlib import Path

import httpx
import pytest
from jsonschema_rs import Draft202012Validator
from pydantic import BaseModel, RootModel, TypeAdapter, ValidationError

from msgconform._common.data import OPENAPI_FILE, load_table
from msgconform._common.recording import read_recordings
from msgconform._common.schema_check import misfits
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.extended.peers import CLIENTS_DIR

HERE = Path(__file__).parent
PYTHON_TOOLS = CLIENTS_DIR / "openapi-python/bin"
NODE_TOOLS = CLIENTS_DIR / "openapi-typescript/node_modules/.bin"
DOCUMENT = json.loads(OPENAPI_FILE.read_bytes())
GUIDE = (HERE.parents[1] / "docs/sdk-authors.md").read_text(encoding="utf-8")
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,"
    "response_schema_conformance"
)


def run(*command, folder, **variables):
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder), **variables}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


def command_in_guide(tool):
    """Its arguments, as the guide gives them."""
    line = re.search(rf"{tool} (.*)", GUIDE.replace("\\\n", ""))[1]
    return [OPENAPI_FILE if word == "schemas/openapi.json" else word for word in shlex.split(line)]


@cache
def real_traffic():
    return list(read_recordings(Path(os.environ["RECORDINGS_DIR"]) / "anthropic.jsonl.gz"))


def real_replies():
    """Each message, event, line of results and other JSON reply, with the type that the document gives it."""
    for one in real_traffic():
        text = (one.response.body or b"").decode()
        if text.startswith("event:"):
            yield from (("StreamEvent", json.loads(data)) for data in re.findall(r"^data: (.*)", text, re.M))
        elif one.response.status != 200:
            yield from [("ErrorResponse", json.loads(text))] if text.startswith("{") else []
        elif one.request.path.endswith("/results"):
            yield from (("BatchResultLine", json.loads(line)) for line in text.strip().split("\n"))
        else:
            content = operation_of(one.request)["responses"]["200"]["content"]
            yield content["application/json"]["schema"]["$ref"].rpartition("/")[2], json.loads(text)


def operation_of(request):
    path = re.sub(r"msgbatch_\w+", "{message_batch_id}", request.path.partition("?")[0])
    return DOCUMENT["paths"][re.sub(r"file_\w+", "{file_id}", path)][request.method.lower()]


def generate(folder, module, *arguments):
    run(PYTHON_TOOLS / "datamodel-codegen", *arguments, folder=folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return import_module(module)


@pytest.fixture(scope="module")
def guide_types(tmp_path_factory):
    yield generate(tmp_path_factory.mktemp("types"), "messages_api", *command_in_guide("datamodel-codegen"))
    del sys.modules["messages_api"]


def models_in(value):
    if isinstance(value, BaseModel):
        yield from () if isinstance(value, RootModel) else [value]
        value = [getattr(value, name) for name in value.model_fields_set]
    if isinstance(value, list):
        for item in value:
            yield from models_in(item)


def assert_reads_real_replies(types):
    adapter, seen = cache(lambda name: TypeAdapter(getattr(types, name))), Counter()
    for name, value in real_replies():
        parsed = adapter(name).validate_python(value)
        assert adapter(name).dump_python(parsed, mode="json", by_alias=True, exclude_unset=True) == value
        for model in models_in(parsed):
            assert not model.model_extra, f"{type(model).__name__} lacks a real field"
            seen[type(model).__name__] += 1
    # As the recordings' own description counts them.
    assert seen["Message"] >= 2453
    assert seen["MessageStartEvent"] == seen["MessageDeltaEvent"] == seen["MessageStopEvent"] == 965
    assert seen.keys() >= {
        *("TextBlock", "ThinkingBlock", "RedactedThinkingBlock", "ToolUseBlock", "ServerToolUseBlock"),
        *("McpToolResultBlock", "WebSearchResult", "WebFetchResult", "CharLocationCitation", "PingEvent"),
        *("TextDelta", "InputJsonDelta", "ThinkingDelta", "SignatureDelta", "CitationsDelta"),
        *("SucceededBatchResult", "FilePage", "ModelInfo", "TokenCount", "ErrorResponse"),
    }


def test_the_document_is_valid_openapi(tmp_path):
    run(PYTHON_TOOLS / "openapi-spec-validator", "--schema", "3.1", OPENAPI_FILE, folder=tmp_path)


def test_python_types_with_default_options_read_every_real_reply_whole(tmp_path):
    arguments = ("--input", OPENAPI_FILE, "--output", "default_types.py", "--formatters", "builtin")
    assert_reads_real_replies(generate(tmp_path, "default_types", *arguments))


def test_python_types_with_the_options_of_the_guide_do_too(guide_types):
    assert_reads_real_replies(guide_types)


def test_the_fallback_of_the_guide_keeps_an_unknown_block_and_an_unknown_field(guide_types):
    example = {"__name__": "messages_api"}
    exec(re.search(r"```python\n(.*?class OpenMessage.*?)```", GUIDE, re.S)[1], example)
    message = next(value for name, value in real_replies() if name == "Message")
    message["content"] = [{"type": "hologram", "depth": 3}, {"type": "text", "text": "Hi", "tone": "warm"}]
    with pytest.raises(ValidationError, match="hologram"):
        guide_types.Message.model_validate(message)
    parsed = example["OpenMessage"].model_validate(message)
    assert [type(block).__name__ for block in parsed.content] == ["UnknownBlock", "TextBlock"]
    assert parsed.model_dump(by_alias=True, exclude_unset=True) == message


def test_the_request_type_and_its_schema_agree_on_every_real_request(guide_types):
    typed = Draft202012Validator({"$ref": "#/components/schemas/MessagesRequest", **DOCUMENT})
    sent = [one.request for one in real_traffic() if one.request.path.partition("?")[0] == "/v1/messages"]
    verdicts = Counter()
    for body in (json.loads(request.body) for request in sent if request.body):
        fits = not misfits("request-2023-06-01.json", body)
        assert typed.is_valid(body) == fits
        if fits:
            parsed = guide_types.MessagesRequest.model_validate(body)
            assert parsed.model_dump(by_alias=True, exclude_unset=True) == body
        verdicts[fits] += 1
    assert verdicts[True] > 3000
    assert verdicts[False] > 0


def test_typescript_types_compile_and_narrow(tmp_path):
    run(NODE_TOOLS / "openapi-typescript", *command_in_guide("openapi-typescript"), folder=tmp_path)
    program = shutil.copy(HERE / "openapi_narrowing.ts", tmp_path)
    options = ("--strict", "--noImplicitReturns", "--noEmit", "--lib", "es2022")
    run(NODE_TOOLS / "tsc", *options, program, folder=tmp_path)


def known_values(url):
    """For each operation with an id in its path, one that it will find."""
    headers = {"x-api-key": "dummy", "anthropic-version": "2023-06-01"}
    ask = {"model": "own", "max_tokens": 20, "messages": [{"role": "user", "content": "Hi"}]}
    requests = [{"custom_id": "sound", "params": ask}, {"custom_id": "faulty", "params": {}}]
    with httpx.Client(base_url=url, headers=headers, trust_env=False) as http:

        def batch():
            return http.post("/v1/messages/batches", json={"requests": requests}).json()["id"]

        def file():
            return http.post("/v1/files", files={"file": b"text"}).json()["id"]

        known = {name: batch() for name in ("getBatch", "getBatchResults", "deleteBatch")}
        known |= {name: file() for name in ("getFile", "downloadFile", "deleteFile")}
        http.post("/_mock/clock", json={"advance_seconds": 7200})
        betas = ",".join(load_table("betas")["known"])
        return known | {"cancelBatch": batch(), "getModel": "own", "betas": betas}


def schemathesis(folder, *options, faults=()):
    with running_mock(MockSettings(models=("own",), batch_seconds=3600, faults=faults)) as url:
        run(
            *(PYTHON_TOOLS / "schemathesis", "run", f"{url}/openapi.json", "--header", "x-api-key: dummy"),
            *("--checks", CHECKS, "--seed", "1", "--generation-database", "none", "--no-shrink"),
            *("--suppress-health-check", "all", *options),
            folder=folder,
            SCHEMATHESIS_HOOKS=str(HERE / "schemathesis_hooks.py"),
            KNOWN_VALUES=json.dumps(known_values(url)),
        )


def test_schemathesis_sees_an_event_that_is_outside_the_document(tmp_path):
    options = ("--phases", "examples", "--include-operation-id", "createMessage")
    with pytest.raises(AssertionError, match="SSE event payload violates"):
        schemathesis(tmp_path, *options, faults=("start-lacks-type-role",))


def test_schemathesis_finds_no_failure_and_no_reply_outside_the_document(tmp_path):
    # Its coverage phase sends thousands of bodies for a Messages request, which takes minutes.
    schemathesis(tmp_path, "--phases", "examples,fuzzing", "--max-examples", "25")
    replies = (tmp_path / "replies.txt").read_text().splitlines()
    names = {
        one["operationId"]
        for item in DOCUMENT["paths"].values()
        for one in item.values()
        if "responses" in one
    }
    # Only a file that code execution has made can be downloaded.
    assert {line.split()[0] for line in replies if " 200 " in line} == names - {"downloadFile"}
    assert {f"createMessage 200 {kind}" for kind in ("application/json", "text/event-stream")} <= set(replies)
