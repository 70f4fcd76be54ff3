"""Questions that only a cited source can answer."""

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import CITED, assistant, text, user
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.exchange import Purpose
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober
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


def _cite(prober: Prober, feature: str, other: Json, source: Json) -> None:
    sources = [other | {"title": "Birds"}, source | {"title": "Timetable"}]
    bare = prober.reply_to("text-blocks", prober.brief([user([_QUESTION])]))
    uncited = prober.reply_to(feature, prober.brief([user([*sources, _QUESTION])]))
    body = prober.body([user([*(one | CITED for one in sources), _QUESTION])], 96)
    seen = prober.reply_to("citations", body, Purpose.ADDS, [bare, uncited], "citations")
    if not any(block.get("citations") for block in seen.content):
        raise Blocked("no reply had a citation")
    compare_forms(prober, "citations", body, seen)
    prober.ask("own-reply", prober.brief([*body["messages"], assistant(seen.content), user("Thanks.")]))


@case("citations", *_AIMS)
def plain_text(prober: Prober) -> None:
    _cite(prober, "documents", parts.document(_OTHER), parts.document(" ".join(_SENTENCES)))


@case("citations", *_AIMS)
def blocks(prober: Prober) -> None:
    source = parts.block_document([text(sentence) for sentence in _SENTENCES])
    _cite(prober, "documents", parts.block_document([text(_OTHER)]), source)


@case("citations", *_AIMS)
def pdf(prober: Prober) -> None:
    _cite(prober, "pdfs", parts.document(_OTHER), parts.pdf(" ".join(_SENTENCES[1:])))


@case("citations", *_AIMS)
def search_results(prober: Prober) -> None:
    _cite(prober, "search-results", parts.search_result(_OTHER), parts.search_result(*_SENTENCES))
