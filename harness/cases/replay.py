"""Each replayable fixture is a case: its requests go to the target, with the target's model."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from msgconform._common.masking import AUTH_HEADERS
from msgconform.harness.cases.base import REGISTERED, Case
from msgconform.harness.cases.parts import streamed
from msgconform.harness.exchange.fixture_files import Fixture, load_replayable_fixtures
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Exchange, Intent, Purpose
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json, body_object

_QUICK = ("refusals/missing-max-tokens",)
# The key is the run's, and the rest belong to one connection.
_NOT_REPLAYED = (*AUTH_HEADERS, "cookie", "host", "content-length", "transfer-encoding", "accept-encoding")


def _body(exchange: Exchange, session: Session) -> Json | None:
    body = body_object(exchange.request.body)
    if body is None or exchange.endpoint not in (Endpoint.MESSAGES, Endpoint.COUNT_TOKENS):
        return None
    keeps_model = "model" not in body or exchange.intent.purpose is Purpose.UNKNOWN_MODEL
    return body if keeps_model else body | {"model": session.facts.model}


def _outgoing(exchange: Exchange, body: Json | None, session: Session) -> Outgoing:
    request = exchange.request
    headers = {name: value for name, value in request.headers.items() if name not in _NOT_REPLAYED}
    if body is None:
        return Outgoing(request.method, request.path, request.body, headers)
    return replace(session.post(body, request.path), headers=headers)


def send_invalid(session: Session, body: Json, intent: Intent, headers: dict[str, str] | None = None) -> None:
    """Streamed first, since a stream that is wrongly served can be cut; if refused, unstreamed too."""
    for form in [body] if "stream" in body or "stream" in session.facts.unusable else [streamed(body), body]:
        outgoing = session.post(form)
        outgoing = replace(outgoing, headers=outgoing.headers if headers is None else headers)
        if session.send(outgoing.cut_early() if form.get("stream") is True else outgoing, intent).is_accepted:
            return


def _replay_bundled(fixture: Fixture, session: Session) -> None:
    for exchange in fixture.exchanges:
        with session.attempt(*fixture.passes):
            body = _body(exchange, session)
            if body is None or exchange.intent.feature:
                session.send(_outgoing(exchange, body, session), exchange.intent)
            else:
                send_invalid(session, body, exchange.intent, dict(exchange.request.headers))


def _replay_users(fixture: Fixture, session: Session) -> None:
    sent: dict[str, ParsedExchange] = {}
    for exchange in fixture.exchanges:
        outgoing = _outgoing(exchange, _body(exchange, session), session)
        if not outgoing.headers and exchange.intent.flaw != "missing-version":
            outgoing = outgoing.with_headers({"anthropic-version": "2023-06-01"})
        intent = replace(exchange.intent, status=exchange.response.status if exchange.response else None)
        sent[exchange.id] = session.send(outgoing, intent, [sent[name] for name in intent.against])


def users_cases(fixtures: Sequence[Fixture]) -> Iterator[Case]:
    names: Counter[str] = Counter()
    for fixture in fixtures:
        if fixture.is_replayable:
            names[stem := fixture.path.stem] += 1
            name = stem if names[stem] == 1 else f"{stem}~{names[stem]}"
            yield Case("fixtures", name, ["fixture.*"], partial(_replay_users, fixture))


for _fixture in load_replayable_fixtures():
    _area, _, _name = _fixture.name.partition("/")
    REGISTERED.append(
        Case(_area, _name, _fixture.passes, partial(_replay_bundled, _fixture), _fixture.name in _QUICK)
    )
