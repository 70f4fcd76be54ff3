"""Reads fixtures (schemas/fixture.json): those in fixtures/exchanges/, and users' own."""

import base64
import json
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from msgconform._common.data import FIXTURES_DIR
from msgconform._common.errors import MsgconformError
from msgconform._common.recording import Request, Response
from msgconform._common.user_files import read_user_json
from msgconform.harness.exchange.raw import (
    Arrival,
    Exchange,
    Intent,
    Purpose,
    Standing,
    TransportFault,
    TransportFaultKind,
    endpoint_of,
)
from msgconform.harness.exchange.tables import FEATURES
from msgconform.harness.wire.values import Json

EXCHANGES_DIR = FIXTURES_DIR / "exchanges"


@dataclass(frozen=True)
class Fixture:
    path: Path
    exchanges: list[Exchange]
    fails: list[str]
    passes: list[str]
    is_replayable: bool

    @property
    def name(self) -> str:
        return f"{self.path.parent.name}/{self.path.stem}"


def load_fixtures() -> list[Fixture]:
    return [_fixture(path, json.loads(path.read_bytes())) for path in sorted(EXCHANGES_DIR.glob("*/*.json"))]


def load_replayable_fixtures() -> list[Fixture]:
    texts = ((path, path.read_bytes()) for path in sorted(EXCHANGES_DIR.glob("*/*.json")))
    return [_fixture(path, json.loads(text)) for path, text in texts if b'"replay": true' in text]


def load_users_fixtures(places: Iterable[Path]) -> list[Fixture]:
    """Each place is a file, or a folder to search. These are replayed unless they say otherwise."""
    paths: dict[Path, Path] = {}
    for place in places:
        found = sorted(filter(_is_visible_json, place.rglob("*"))) if place.is_dir() else [place]
        if not found:
            raise MsgconformError(f"{place}: the folder holds no .json fixture")
        paths |= {path.resolve(): path for path in found}
    return [_users_fixture(path) for path in paths.values()]


def _is_visible_json(path: Path) -> bool:
    return path.suffix.lower() == ".json" and not path.name.startswith(".")


def _users_fixture(path: Path) -> Fixture:
    data = read_user_json(path, "fixture.json")
    try:
        fixture = _fixture(path, {"replay": True} | data)
    except ValueError as error:
        raise MsgconformError(f"{path}: a body cannot be read ({error})") from None
    earlier: set[str] = set()
    for exchange in fixture.exchanges:
        intent = exchange.intent
        for unknown in set(intent.against) - earlier:
            raise MsgconformError(f"{path}: no earlier exchange has the id {unknown!r}")
        if intent.feature and intent.feature not in FEATURES:
            raise MsgconformError(f"{path}: there is no feature {intent.feature!r}")
        earlier.add(exchange.id)
    return fixture


def _fixture(path: Path, data: Json) -> Fixture:
    expected = data.get("expect", {})
    return Fixture(
        path=path,
        exchanges=[_exchange(entry, is_recording=data.get("offline", False)) for entry in data["exchanges"]],
        fails=expected.get("fail", []),
        passes=expected.get("pass", []),
        is_replayable=data.get("replay", False),
    )


def _exchange(entry: Json, *, is_recording: bool) -> Exchange:
    sent, received = entry["request"], entry["response"]
    request = Request(sent["method"].upper(), sent["path"], _headers(sent), _body(sent))
    fault = received.get("fault")
    sizes = accumulate(len(piece.encode()) for piece in received.get("text", ()))
    return Exchange(
        entry["id"],
        endpoint_of(request),
        request,
        Response(received["status"], _headers(received), _body(received) or b""),
        _probe(entry.get("probe", {})),
        TransportFault(TransportFaultKind(fault), f"the response is {fault}") if fault else None,
        origin=sent.get("origin", ""),
        arrivals=tuple(map(Arrival, received.get("seconds", ()), sizes)),
        is_recording=is_recording,
    )


def _probe(fields: Json) -> Intent:
    readers = {"purpose": Purpose, "standing": Standing, "against": tuple}
    return Intent(**fields | {name: read(fields[name]) for name, read in readers.items() if name in fields})


def _headers(part: Json) -> dict[str, str]:
    return {name.lower(): value for name, value in part.get("headers", {}).items()}


def _body(part: Json) -> bytes | None:
    if "json" in part:
        return json.dumps(part["json"], ensure_ascii=False).encode()
    if "text" in part:
        return "".join(part["text"]).encode()
    return base64.b64decode(part["base64"]) if "base64" in part else None
