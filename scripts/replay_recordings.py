#!/usr/bin/env python3
"""Replays recorded traffic of the real API against a default mock, and measures how closely it agrees.

docs/measurements.md explains the figures. The exit code is 1 if one is under its threshold.
"""

import argparse
import io
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import anthropic
import httpx
import httpx2
import PIL.Image

from msgconform._common.data import load_table
from msgconform._common.errors import MsgconformError
from msgconform._common.recording import Recording, Response, read_recordings
from msgconform._common.text import printable, shorten
from msgconform.harness.wire.accumulate import accumulate
from msgconform.harness.wire.stream import read_stream

COMMAND = [sys.executable, "-m", "msgconform"]
KEY = "dummy-key"
RECORDED_VERSION = "2023-06-01"
FIELD_PATH = re.compile(r"([a-z_-]+(?:\.[\w$-]+)*): ")
RETIRED_MODELS = {
    name
    for row in load_table("models")["models"]
    if row["lifecycle"] == "retired"
    for name in (row["id"], *row["aliases"])
}

Json = dict[str, Any]

# Refusals that a default mock cannot or should not repeat, each told by its request and its message.
EXCLUSIONS: dict[str, Callable[[Json, str], bool]] = {
    "no recorded body": lambda body, _: not body,
    "account or network state": lambda _, message: message.startswith(("Your credit", "Unable to download")),
    "retired models": lambda _, message: message.removeprefix("model: ") in RETIRED_MODELS,
    "file sources before their release": lambda _, message: ".source: Input tag 'file'" in message,
    "adaptive thinking with a forced tool": lambda body, message: (
        "tool_choice forces" in message and body["thinking"]["type"] == "adaptive"
    ),
    "schema complexity within the documented limits": lambda _, message: "too complex" in message,
}


@dataclass
class Figure:
    title: str
    threshold: float
    total: int = 0
    misses: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The ids of the recordings, by kind of miss."""

    def count(self, recording_id: str, miss: str | None) -> None:
        self.total += 1
        if miss:
            self.misses[miss].append(recording_id)

    @property
    def hits(self) -> int:
        return self.total - len({name for names in self.misses.values() for name in names})

    @property
    def is_met(self) -> bool:
        return self.total > 0 and self.hits / self.total >= self.threshold

    def show(self) -> None:
        share = f"{self.hits / self.total:.2%}" if self.total else "nothing measured"
        verdict = "ok" if self.is_met else "FAILED"
        print(f"{self.title}: {self.hits} of {self.total} ({share}; {self.threshold:.1%} needed) {verdict}")
        for kind, names in sorted(self.misses.items(), key=lambda pair: -len(pair[1])):
            print(printable(f"  {len(names):5}  {shorten(kind, 200)}  [{', '.join(names[:3])}]"))


@contextmanager
def default_mock() -> Iterator[httpx.Client]:
    # Its warnings about retired models are expected, and a 500 shows up as a miss.
    command = [*COMMAND, "mock", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert process.stdout is not None
            if not (url := process.stdout.readline().strip()):
                raise MsgconformError("the mock did not start; run `msgconform mock --port 0` to see why")
            headers = {"x-api-key": KEY, "anthropic-version": RECORDED_VERSION}
            with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60) as client:
                yield client
        finally:
            process.terminate()


class Replayer:
    """Sends recorded requests, adding only what recorders strip and replacing only file ids."""

    def __init__(self, client: httpx.Client) -> None:
        self._client = client
        self._stand_ins = {
            "image": self._upload("picture.png", blank_picture("PNG"), "image/png"),
            "document": self._upload("page.pdf", blank_picture("PDF"), "application/pdf"),
            "container_upload": self._upload("table.csv", b"item,price\ntea,3\n", "text/csv"),
        }

    def _upload(self, name: str, data: bytes, media_type: str) -> str:
        response = self._client.post("/v1/files", files={"file": (name, data, media_type)})
        return str(response.raise_for_status().json()["id"])

    def send(self, recording: Recording) -> Json:
        """The new exchange, in the format that `msgconform check` reads."""
        sent, body = recording.request, request_body(recording)
        for node in objects_in(body):
            holder = node["source"] if isinstance(node.get("source"), dict) else node
            if "file_id" in holder and str(node.get("type")) in self._stand_ins:
                holder["file_id"] = self._stand_ins[node["type"]]
        headers = {"anthropic-version": RECORDED_VERSION, "content-type": "application/json", **sent.headers}
        if betas := with_needed_betas(body, sent.headers.get("anthropic-beta", "")):
            headers["anthropic-beta"] = ",".join(betas)
        text = json.dumps(body)
        response = self._client.request(sent.method, sent.path, headers=headers, content=text)
        return {
            "id": recording.id,
            "request": {"method": sent.method, "path": sent.path, "headers": headers, "body": text},
            "response": {
                "status": response.status_code,
                "headers": dict(response.headers),
                "body": response.text,
            },
        }


def blank_picture(file_format: str) -> bytes:
    file = io.BytesIO()
    PIL.Image.new("L", (64, 64), 255).save(file, file_format)
    return file.getvalue()


def request_body(recording: Recording) -> Json:
    """Empty if there was none, or none that is a JSON object."""
    try:
        body = json.loads(recording.request.body or b"")
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}


def continued(recording: Recording) -> Recording | None:
    """The next request of its conversation. The real API takes back no reply that ends in thinking."""
    body, answer = request_body(recording), recording.response.body or b""
    reply: Any = accumulate(read_stream(answer)) if body.get("stream") else json.loads(answer)
    if not reply or not (content := reply["content"]) or content[-1]["type"] == "thinking":
        return None
    results = [
        {"type": "tool_result", "tool_use_id": block["id"], "content": "ok"}
        for block in content
        if block["type"] == "tool_use"
    ]
    body["messages"].append({"role": "assistant", "content": content})
    if reply["stop_reason"] != "pause_turn":
        body["messages"].append({"role": "user", "content": results or "Go on."})
    if reply.get("container"):
        body["container"] = reply["container"]["id"]
    body["stream"] = False
    return replace(recording, request=replace(recording.request, body=json.dumps(body).encode()))


def objects_in(value: Any) -> Iterator[Json]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from objects_in(child)


def with_needed_betas(body: Json, header: str) -> list[str]:
    """The recorded betas, and the oldest one that unlocks each gated value or field of the body."""
    table = load_table("betas")
    needs = [
        choices
        for gate in table["values"]
        for value, choices in gate["betas"].items()
        if value in values_at(body, gate["path"].split("."))
    ]
    needs += [choices for path, choices in table["fields"].items() if values_at(body, path.split("."))]
    betas = [name.strip() for name in header.split(",") if name.strip()]
    for choices in needs:
        if set(choices).isdisjoint(betas):
            betas.append(min(choices, key=lambda name: name[-10:]))
    return betas


def values_at(node: Any, steps: Sequence[str]) -> list[Any]:
    if not steps:
        return [node]
    if steps[0] == "*" and isinstance(node, list):
        return [value for item in node for value in values_at(item, steps[1:])]
    return values_at(node[steps[0]], steps[1:]) if isinstance(node, dict) and steps[0] in node else []


def error_of(body: str | bytes | None) -> Json:
    try:
        return dict(json.loads(body or "")["error"])
    except (ValueError, LookupError, TypeError):
        return {}


def outcome(status: int, body: str | bytes | None) -> str:
    """The status, error type and field path: what two refusals must share to agree."""
    if status == 200:
        return "200"
    error = error_of(body)
    path = FIELD_PATH.match(error.get("message", ""))
    return f"{status} {error.get('type')} at {path[1] if path else 'no path'}"


def generalised(message: str) -> str:
    return re.sub(r"\b[a-z]+_01\w+", "ID", re.sub(r"\.\d+\b", ".N", message))


def refusal_kind(exchange: Json) -> str | None:
    status, body = exchange["response"]["status"], exchange["response"]["body"]
    return None if status == 200 else f"{status} {generalised(error_of(body).get('message', ''))}"


def disagreement(real: Response, exchange: Json) -> str | None:
    expected = outcome(real.status, real.body)
    actual = outcome(exchange["response"]["status"], exchange["response"]["body"])
    if expected == actual:
        return None
    return generalised(f"real: {expected}; mock: {actual}; {error_of(real.body).get('message')}")


def exclusion_of(recording: Recording) -> str | None:
    body, message = request_body(recording), error_of(recording.response.body).get("message", "")
    return next((kind for kind, applies in EXCLUSIONS.items() if applies(body, message)), None)


@contextmanager
def judging(replies: list[Json], folder: Path) -> Iterator[Figure]:
    """Runs `msgconform check` beside the body of the `with`. The figure is complete afterwards."""
    figure = Figure("Replies that pass every rule, should included", 1, total=len(replies))
    traffic, report = folder / "replay.jsonl", folder / "report"
    traffic.write_text("".join(json.dumps(reply) + "\n" for reply in replies), encoding="utf-8")
    (report / "result.json").unlink(missing_ok=True)
    command = [*COMMAND, "check", str(traffic), "--strict", "--report", str(report)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL):
        yield figure
    if not (report / "result.json").exists():
        raise MsgconformError("`msgconform check` wrote no result")
    result = json.loads((report / "result.json").read_bytes())
    if result["totals"]["exchanges"] - result["totals"]["unjudged"] != len(replies):
        raise MsgconformError("`msgconform check` did not judge every reply")
    for rule in result["rules"]:
        if rule["status"] == "fail" and rule["level"] != "info":
            figure.misses[f"{rule['id']} ({rule['level']})"] = [item["exchange"] for item in rule["findings"]]


def parse_with_sdk(replies: list[Json]) -> Figure:
    """Hands each reply to the SDK through a transport without a network."""
    figure = Figure(f"Messages that anthropic {anthropic.__version__} parses strictly", 1)
    waiting: list[httpx2.Response] = []
    client = anthropic.Anthropic(
        api_key=KEY,
        base_url="http://127.0.0.1",
        max_retries=0,
        http_client=httpx2.Client(transport=httpx2.MockTransport(lambda _: waiting.pop()), trust_env=False),
        _strict_response_validation=True,
    )
    for reply in replies:
        sent, received = reply["request"], reply["response"]
        content_type = received["headers"]["content-type"]
        waiting.append(httpx2.Response(200, headers={"content-type": content_type}, text=received["body"]))
        uses_beta = "anthropic-beta" in sent["headers"] or "beta=true" in sent["path"]
        messages: Any = client.beta.messages if uses_beta else client.messages
        streams = bool(json.loads(sent["body"]).get("stream"))
        try:
            parsed = messages.create(model="any", max_tokens=1, messages=[], stream=streams)
            figure.count(reply["id"], "a stream without events" if streams and not list(parsed) else None)
        except (anthropic.APIError, ValueError) as error:
            figure.count(reply["id"], generalised(" ".join(str(error.__cause__ or error).split()[:12])))
    return figure


def measure(path: Path, folder: Path) -> list[Figure]:
    accepted = Figure("Accepted, of the requests that the real API answered", 0.995)
    refused = Figure("Refused with the same status, type and field path", 0.95)
    returned = Figure("Accepted, of the real replies sent back as history", 0.995)
    excluded: dict[str, int] = dict.fromkeys(EXCLUSIONS, 0)
    replies = []
    with default_mock() as client:
        replayer = Replayer(client)
        for recording in read_recordings(path):
            if (
                recording.response.status == 200
                and recording.request.path.partition("?")[0] == "/v1/messages"
            ):
                replies.append(replayer.send(recording))
                accepted.count(recording.id, refusal_kind(replies[-1]))
                if replies[-1]["response"]["status"] == 200 and (following := continued(recording)):
                    returned.count(recording.id, refusal_kind(replayer.send(following)))
            elif recording.response.status in (400, 404):
                if kind := exclusion_of(recording):
                    excluded[kind] += 1
                else:
                    replies.append(replayer.send(recording))
                    refused.count(recording.id, disagreement(recording.response, replies[-1]))
    print("Refusals left out: " + ", ".join(f"{kind} ({count})" for kind, count in excluded.items()))
    if not replies:
        return [accepted, returned, refused]
    with judging(replies, folder) as judged:
        parsed = parse_with_sdk([reply for reply in replies if reply["response"]["status"] == 200])
    return [accepted, returned, refused, judged, parsed]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="JSONL, plain or gzipped, as `msgconform check` reads")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the replies and their report there")
    options = parser.parse_args()
    for name in [name for name in os.environ if name.upper().startswith("ANTHROPIC_")]:
        del os.environ[name]
    try:
        with tempfile.TemporaryDirectory() as scratch:
            folder = options.keep or Path(scratch)
            folder.mkdir(parents=True, exist_ok=True)
            figures = measure(options.recordings, folder)
    except (MsgconformError, OSError, httpx.HTTPError) as error:
        parser.exit(2, printable(f"{parser.prog}: {error}") + "\n")
    for figure in figures:
        figure.show()
    return 0 if all(figure.is_met for figure in figures) else 1


if __name__ == "__main__":
    sys.exit(main())
