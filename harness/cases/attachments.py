"""Whether documents and images reach the model, and as what they are."""

from collections.abc import Callable
from functools import partial

from msgconform.harness.cases import media, parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import WEATHER, labelled, text, tool_turns, user
from msgconform.harness.cases.prompt import QUESTION, after_tools, asking, control
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.prompt import (
    LEAST_GROWTH_TOKENS,
    PADDING_BYTES,
    growth,
    has_arrived,
    is_answered,
)
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_COLOURS = "Which colours does the picture have? Be brief."
_ROOM_FOR_COLOURS = 48
_NOON = "Noon."


def _showing(session: Session, *blocks: Json) -> Json:
    return asking(session, [user([*blocks, text(QUESTION)])])


def _send_file(
    session: Session,
    feature: str,
    with_padding: Callable[[int], Json],
    against: list[ParsedExchange],
    part: str,
) -> ParsedExchange:
    """Where only the count shows that a file arrives, a larger copy shows whether it does as text."""
    parsed = session.reply_to(feature, with_padding(0), Purpose.ADDS, against, part)
    if has_arrived(parsed, against[-1]) and not is_answered(parsed):
        session.ask(feature, with_padding(PADDING_BYTES), Purpose.PADDED, [parsed], part)
    return parsed


def _in_result(session: Session, block: Json) -> Json:
    # The real API takes nothing else beside a search result.
    beside = [] if block["type"] == "search_result" else [text("18C")]
    return after_tools(session, results=[parts.result([*beside, block])])


@case("prompt", "prompt.*document-arrives", "prompt.pdf-arrives", "prompt.search-result-arrives")
def documents(session: Session) -> None:
    pair = control(session)
    in_results = [*pair, session.reply_to("tool-results", after_tools(session))]
    for feature, part, block in (
        ("documents", "document", parts.document(labelled("wool"))),
        ("documents", "document", parts.document(_NOON) | {"context": labelled("hemp")}),
        ("search-results", "search-result", parts.search_result(labelled("flax"))),
    ):
        with session.attempt(f"prompt.{part}-arrives", "prompt.tool-result-document-arrives"):
            shown = session.reply_to(feature, _showing(session, block), Purpose.ADDS, [*pair, pair[0]], part)
            _require_arrival(shown, pair[0])
            nested = _in_result(session, block)
            session.reply_to("tool-result-media", nested, Purpose.ADDS, in_results, "result-document")
    with session.attempt("prompt.pdf-arrives", "prompt.tool-result-document-arrives"):
        page = partial(media.pdf, labelled("silk"))
        shown = _send_file(
            session, "pdfs", lambda more: _showing(session, page(more)), [*pair, pair[0]], "pdf"
        )
        _require_arrival(shown, pair[0])
        _send_file(
            session,
            "tool-result-media",
            lambda more: _in_result(session, page(more)),
            in_results,
            "result-document",
        )


def _require_arrival(shown: ParsedExchange, before: ParsedExchange) -> None:
    if not has_arrived(shown, before):
        raise Blocked("the block does not arrive in a user message either")


@case("prompt", "prompt.titles-arrive")
def document_parts(session: Session) -> None:
    pair, noon = control(session), parts.document(_NOON)
    title = {"title": parts.plain_words(80)}
    blocks = parts.block_document([text(_NOON), text(labelled("jute"))])
    for feature, part, plain, others in (
        ("documents", "document", noon, [[blocks], [noon, parts.document(labelled("felt"))]]),
        (
            "search-results",
            "search-result",
            parts.search_result(_NOON),
            [[parts.search_result(_NOON, labelled("lace"))]],
        ),
    ):
        with session.attempt("prompt.titles-arrive"):
            against = [*pair, base := session.reply_to(feature, _showing(session, plain))]
            sent = [
                session.ask(feature, _showing(session, *one), Purpose.ADDS, against, part) for one in others
            ]
            if not any(has_arrived(one, base) for one in sent):
                raise Blocked("the text under the title does not arrive either")
            session.ask(feature, _showing(session, plain | title), Purpose.ADDS, against, "title")


@case("prompt", "prompt.*image-arrives")
def images(session: Session) -> None:
    def showing(*blocks: Json) -> Json:
        return session.body([user([*blocks, text(_COLOURS)])], _ROOM_FOR_COLOURS)

    def returning(*blocks: Json) -> Json:
        _, *turns = tool_turns(results=[parts.result([text("18C"), *blocks])])
        task = user(f"Use get_weather for Paris. {_COLOURS}")
        return session.body([task, *turns], _ROOM_FOR_COLOURS, tools=[WEATHER])

    pair = control(session)
    shown = _send_file(
        session, "images", lambda more: showing(media.picture(more)), [*pair, pair[0]], "image"
    )
    _require_arrival(shown, pair[0])
    if growth(shown, pair[0]) >= LEAST_GROWTH_TOKENS:
        # A server may take one image only, and say so.
        session.ask("images", showing(media.picture(), parts.image()), Purpose.ADDS, [*pair, shown], "image")
    against = [pair[0], shown, session.reply_to("tool-results", returning())]
    _send_file(
        session, "tool-result-media", lambda more: returning(media.picture(more)), against, "result-image"
    )
