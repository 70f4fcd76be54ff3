"""Models, files and batches. What a case stores, it deletes."""

import base64
import time
from dataclasses import replace
from urllib.parse import quote

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import text, user
from msgconform.harness.cases.prompt import QUESTION, asking, control
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.rules.stored import is_openai_object
from msgconform.harness.target.facts import BASE_TIMEOUT
from msgconform.harness.target.obstacles import Blocked, Lacking
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import as_text, encode

MAX_ID_CHARS = 2000
_BOUNDARY = "msgconform-boundary"
_STORED = "stored-objects"
_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.5, 10.0
_UNKNOWN = Intent(purpose=Purpose.UNKNOWN_ID)


def _path_of(collection: str, created: ParsedExchange) -> str:
    if not (object_id := as_text((created.json or {}).get("id"))):
        raise Blocked(f"the answer has no id: {created.excerpt}")
    return f"{collection}/{_segment(object_id)}"


def _segment(name: str) -> str:
    """Also "." and "..", which would lead to another path."""
    if len(name) > MAX_ID_CHARS:
        raise Blocked(f"the id has over {MAX_ID_CHARS:,} characters, too many for a URL")
    return "%2E" if name == "." else quote(name, safe="", errors="replace").replace("..", "%2E%2E")


@case("models", "models.*")
def paging(session: Session) -> None:
    first = session.reply_to("model-list", Outgoing("GET", "/v1/models?limit=1"))
    page = first.json or {}
    if not (page.get("has_more") and (last := as_text(page.get("last_id")))):
        raise Blocked("the model list has a single page")
    session.ask(
        "model-list",
        Outgoing("GET", f"/v1/models?limit=2&after_id={_segment(last)}"),
        Purpose.NEXT_PAGE,
        [first],
    )


@case("models", "models.entry-shape", "accepts.model-lookup", "error.unknown-id-is-404")
def lookup(session: Session) -> None:
    session.reply_to("model-lookup", Outgoing("GET", f"/v1/models/{_segment(session.facts.model)}"))
    session.send(Outgoing("GET", "/v1/models/msgconform-no-such-model"), _UNKNOWN)


def _upload(session: Session, name: str, media_type: str, data: bytes) -> ParsedExchange:
    head = f'--{_BOUNDARY}\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n'
    body = f"{head}Content-Type: {media_type}\r\n\r\n".encode() + data + f"\r\n--{_BOUNDARY}--\r\n".encode()
    form = {"content-type": f"multipart/form-data; boundary={_BOUNDARY}"}
    return session.reply_to("files", Outgoing("POST", "/v1/files", body).with_headers(form))


@case("files", "file.*", "prompt.file-arrives", "accepts.file*", "accepts.stored-objects")
def life_cycle(session: Session) -> None:
    for kind, name, media_type, data in (
        ("document", "msgconform.txt", "text/plain", parts.labelled("cork").encode()),
        ("image", "msgconform.png", "image/png", base64.b64decode(parts.IMAGES["image/png"])),
    ):
        if kind == "image" and "images" in {**session.facts.lacks, **session.settings.profile.lacks}:
            continue
        upload = _upload(session, name, media_type, data)
        path = _path_of("/v1/files", upload)
        try:
            if is_openai_object(upload):
                raise Lacking("that path serves OpenAI's Files API")
            session.ask(_STORED, Outgoing("GET", path), Purpose.LOOKUP, [upload])
            with session.attempt("prompt.file-arrives"):
                _refer_to(
                    session, {"type": kind, "source": {"type": "file", "file_id": (upload.json or {})["id"]}}
                )
        finally:
            session.ask(_STORED, Outgoing("DELETE", path))
        session.send(Outgoing("GET", path), _UNKNOWN)
    # One entry: the rest are the user's own, and none of a report's business.
    session.ask(_STORED, Outgoing("GET", "/v1/files?limit=1"))


def _refer_to(session: Session, block: dict[str, object]) -> None:
    pair = control(session)
    outgoing = session.post(asking(session, [user([block, text(QUESTION)])]))
    # The file is billed, but is not in the request.
    outgoing = replace(outgoing, input_tokens=outgoing.input_tokens + 500)
    session.reply_to("file-sources", outgoing, Purpose.ADDS, [*pair, pair[0]], "file")


def _create_batch(session: Session, *names: str) -> ParsedExchange:
    bodies = {name: session.brief(f"Repeat exactly: {name}") for name in names}
    requests = [{"custom_id": name, "params": body} for name, body in bodies.items()]
    cost = sum(session.post(body).cost for body in bodies.values())
    body = encode({"requests": requests})
    return session.reply_to("batches", Outgoing("POST", "/v1/messages/batches", body, input_tokens=cost))


def _wait_for_end(session: Session, path: str, created: ParsedExchange) -> None:
    limit = session.settings.timeout or BASE_TIMEOUT
    deadline, pause = time.monotonic() + limit, _FIRST_POLL_SECONDS
    while True:
        batch = session.reply_to(_STORED, Outgoing("GET", path), Purpose.LOOKUP, [created]).json or {}
        if batch.get("processing_status") == "ended":
            return
        if time.monotonic() + pause > deadline:
            session.ask(_STORED, Outgoing("POST", f"{path}/cancel"))
            raise Blocked(f"the batch did not end in {limit:g} s; --target-timeout sets the time limit")
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_POLL_SECONDS)


@case("batches", "batch.*", "accepts.batches")
def whole_life(session: Session) -> None:
    path = _path_of("/v1/messages/batches", created := _create_batch(session, "first", "second-2"))
    session.ask(_STORED, Outgoing("GET", "/v1/messages/batches?limit=1"))
    _wait_for_end(session, path, created)
    session.ask(_STORED, Outgoing("GET", f"{path}/results"), Purpose.LOOKUP, [created])
    session.ask(_STORED, Outgoing("DELETE", path))
    session.send(Outgoing("GET", path), _UNKNOWN)


@case("batches", "batch.*")
def cancelled(session: Session) -> None:
    path = _path_of("/v1/messages/batches", created := _create_batch(session, "only"))
    # A batch that has already ended may refuse this.
    session.send(Outgoing("POST", f"{path}/cancel"), Intent(purpose=Purpose.LOOKUP), [created])
    _wait_for_end(session, path, created)
    session.ask(_STORED, Outgoing("GET", f"{path}/results"), Purpose.LOOKUP, [created])
    session.ask(_STORED, Outgoing("DELETE", path))
