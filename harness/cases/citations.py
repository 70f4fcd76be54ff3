"""Questions that only a cited source can answer."""

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import CITED, assistant, text, user
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_QUESTION = text("When does the ferry leave the north pier?")
# The answer is in the second source, after text beyond ASCII, so that a wrong index or unit shows.
_OTHER = "Gulls nest on the roof of the fish market."
_SENTENCES = [
    "The café 港 opens at nine.",
    "The ferry leaves the north pier at noon.",
    "Tickets are sold on board.",
]
_AIMS = ("citation.*", "accepts.citations", "accepts.own-reply")


def _cite(session: Session, feature: str, other: Json, source: Json) -> None:
    sources = [other | {"title": "Birds"}, source | {"title": "Timetable"}]
    bare = session.reply_to("text-blocks", session.brief([user([_QUESTION])]))
    uncited = session.reply_to(feature, session.brief([user([*sources, _QUESTION])]))
    body = session.body([user([*(one | CITED for one in sources), _QUESTION])], 96)
    parsed = session.reply_to("citations", body, Purpose.ADDS, [bare, uncited], "citations")
    if not any(block.get("citations") for block in parsed.content):
        raise Blocked("no reply had a citation")
    compare_forms(session, "citations", body, parsed)
    reply = assistant(parts.without_blank_text(parsed.content))
    session.ask("own-reply", session.brief([*body["messages"], reply, user("Thanks.")]))


@case("citations", *_AIMS)
def plain_text(session: Session) -> None:
    _cite(session, "documents", parts.document(_OTHER), parts.document(" ".join(_SENTENCES)))


@case("citations", *_AIMS)
def blocks(session: Session) -> None:
    source = parts.block_document([text(sentence) for sentence in _SENTENCES])
    _cite(session, "documents", parts.block_document([text(_OTHER)]), source)


@case("citations", *_AIMS)
def pdf(session: Session) -> None:
    _cite(session, "pdfs", parts.document(_OTHER), parts.pdf(" ".join(_SENTENCES[1:])))


@case("citations", *_AIMS)
def search_results(session: Session) -> None:
    _cite(session, "search-results", parts.search_result(_OTHER), parts.search_result(*_SENTENCES))
