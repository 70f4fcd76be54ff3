"""Models, files and batches. What a case stores, it deletes."""

import base64
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from urllib.parse import quote

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import text, user
from msgconform.harness.cases.prompt import QUESTION, asking, control
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.rules.integrity import CONCURRENT_WORDS
from msgconform.harness.rules.stored import is_openai_object
from msgconform.harness.target.obstacles import Blocked, Diagnosis, Lacking
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import as_text, encode

MAX_ID_CHARS = 2000
_BOUNDARY = "msgconform-boundary"
_STORED = "stored-objects"
_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.5, 15.0
# The real API takes minutes over even the smallest batch, and a while over cancelling one.
BATCH_SECONDS, CANCELLING_SECONDS = 900.0, 300.0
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


def _delete(session: Session, path: str) -> None:
    if session.shared.diagnosis:
        # The run has stopped, and would send nothing more.
        session.persist(Outgoing("DELETE", path), Intent(is_step=True))
    else:
        session.ask(_STORED, Outgoing("DELETE", path))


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
            _delete(session, path)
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
    bodies = {
        name: session.brief(f"Repeat exactly: {word}")
        for name, word in zip(names, CONCURRENT_WORDS, strict=False)
    }
    requests = [{"custom_id": name, "params": body} for name, body in bodies.items()]
    cost = sum(session.post(body).cost for body in bodies.values())
    body = encode({"requests": requests})
    return session.reply_to("batches", Outgoing("POST", "/v1/messages/batches", body, input_tokens=cost))


def _polls(session: Session, seconds: float) -> Iterator[None]:
    deadline, pause = time.monotonic() + (session.settings.timeout or seconds), _FIRST_POLL_SECONDS
    yield
    while time.monotonic() + pause <= deadline:
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_POLL_SECONDS)
        yield


def _has_ended(batch: ParsedExchange) -> bool:
    return (batch.json or {}).get("processing_status") == "ended"


def _read_results(session: Session, path: str, created: ParsedExchange) -> None:
    for _ in _polls(session, BATCH_SECONDS):
        if _has_ended(session.reply_to(_STORED, Outgoing("GET", path), Purpose.LOOKUP, [created])):
            session.ask(_STORED, Outgoing("GET", f"{path}/results"), Purpose.LOOKUP, [created])
            return
    limit = session.settings.timeout or BATCH_SECONDS
    raise Blocked(f"the batch did not end in {limit:g} s; --target-timeout sets the time limit")


def _discard(session: Session, path: str, seconds: float) -> bool:
    """A batch can be deleted only once it has ended. Returns whether it is gone."""
    unjudged = Intent(is_step=True)
    session.persist(Outgoing("POST", f"{path}/cancel"), unjudged)
    for _ in _polls(session, seconds) if seconds else ():
        if not (batch := session.persist(Outgoing("GET", path), unjudged)).ok or _has_ended(batch):
            break
    return session.persist(Outgoing("DELETE", path), unjudged).ok


@contextmanager
def _batch(session: Session, *names: str) -> Iterator[tuple[str, ParsedExchange]]:
    """Its path and its creation. However the case ends, the batch is cancelled and deleted."""
    path = _path_of("/v1/messages/batches", created := _create_batch(session, *names))
    try:
        yield path, created
    except Blocked as obstacle:
        if _discard(session, path, CANCELLING_SECONDS):
            raise
        raise Blocked(
            f"{obstacle}. It could not be deleted either; delete {path} once it has ended"
        ) from None
    except BaseException:
        # Whoever interrupts a run does not want to wait.
        with suppress(Diagnosis):
            _discard(session, path, 0)
        raise
    _delete(session, path)


@case("batches", "batch.*", "accepts.batches")
def whole_life(session: Session) -> None:
    with _batch(session, "first", "second-2") as (path, created):
        session.ask(_STORED, Outgoing("GET", "/v1/messages/batches?limit=1"))
        _read_results(session, path, created)
    session.send(Outgoing("GET", path), _UNKNOWN)


@case("batches", "batch.*")
def cancelled(session: Session) -> None:
    with _batch(session, "only") as (path, created):
        # A batch that has already ended may refuse this.
        session.send(Outgoing("POST", f"{path}/cancel"), Intent(purpose=Purpose.LOOKUP), [created])
        _read_results(session, path, created)
