"""Reads the fixtures in fixtures/exchanges/ (schemas/fixture.json)."""

import base64
import json
from dataclasses import dataclass
from pathlib import Path

from msgconform._common.data import FIXTURES_DIR
from msgconform._common.recording import Request, Response
from msgconform.harness.exchange import Breakage, Exchange, Probe, Purpose, TransportFault, endpoint_of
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
    return [_load(path) for path in sorted(EXCHANGES_DIR.glob("*/*.json"))]


def _load(path: Path) -> Fixture:
    data = json.loads(path.read_bytes())
    return Fixture(
        path=path,
        exchanges=[_exchange(entry, is_recording=data.get("offline", False)) for entry in data["exchanges"]],
        fails=data["expect"]["fail"],
        passes=data["expect"]["pass"],
        is_replayable=data.get("replay", False),
    )


def _exchange(entry: Json, *, is_recording: bool) -> Exchange:
    sent, received, probe = entry["request"], entry["response"], entry.get("probe", {})
    request = Request(sent["method"], sent["path"], sent.get("headers", {}), _body(sent))
    purpose = Purpose(probe["purpose"]) if "purpose" in probe else None
    fault = received.get("fault")
    return Exchange(
        entry["id"],
        endpoint_of(request),
        request,
        Response(received["status"], received.get("headers", {}), _body(received) or b""),
        Probe(probe.get("feature"), purpose, tuple(probe.get("against", ()))),
        TransportFault(Breakage(fault), f"the response is {fault}") if fault else None,
        is_recording=is_recording,
    )


def _body(part: Json) -> bytes | None:
    if "json" in part:
        return json.dumps(part["json"], ensure_ascii=False).encode()
    if "text" in part:
        return "".join(part["text"]).encode()
    return base64.b64decode(part["base64"]) if "base64" in part else None
