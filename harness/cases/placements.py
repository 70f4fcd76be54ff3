"""Every kind of block in every place that the request schema allows, alone and beside others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import REGISTERED, Case
from msgconform.harness.cases.parts import NOTE, assistant, streamed, system, text, user
from msgconform.harness.cases.request_schema import kinds_in
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_HELLO = "Say hello."


@dataclass(frozen=True)
class Placement:
    name: str
    union: str
    messages: Callable[[list[Json]], list[Json]]
    # What text in this place tries, and what any other block does.
    features: tuple[str, str]


# The kinds that a client can write itself, each with the feature that it needs. The rest come from
# the server, and the cases that obtain them send them back.
_SAMPLES = {
    "text": [("text-blocks", text(NOTE))],
    "image": [("images", parts.image("image/jpeg"))],
    "document": [("documents", parts.document(NOTE)), ("pdfs", parts.pdf(NOTE))],
    "search_result": [("search-results", parts.search_result(NOTE))],
}
_USER = Placement("user", "request-messages.json#/$defs/user_block", lambda blocks: [user(blocks)], ("", ""))
_PLACES = (
    _USER,
    Placement(
        "assistant",
        "request-messages.json#/$defs/assistant_block",
        lambda blocks: [user(_HELLO), assistant(blocks), user(_HELLO)],
        ("history", "assistant-documents"),
    ),
    Placement(
        "system-role",
        "request-messages.json#/$defs/system_block",
        lambda blocks: [user(_HELLO), system(blocks)],
        ("system-role", "system-role"),
    ),
    Placement(
        "tool-result",
        "request-blocks.json#/$defs/tool_result_part",
        lambda blocks: parts.tool_turns([text("Let me look."), parts.call()], [parts.result(blocks)]),
        ("tool-results", "tool-result-media"),
    ),
    Placement(
        "document",
        "request-blocks.json#/$defs/text_or_image",
        lambda blocks: [user([parts.block_document(blocks), text(_HELLO)])],
        ("documents", "documents"),
    ),
)


def _beside_others(place: Placement, feature: str, block: Json) -> list[Json]:
    # The real API takes nothing else in a tool result that has a search result.
    if (place.name, feature) == ("tool-result", "search-results"):
        return [block, block]
    # A page costs some 1,500 tokens, so two are sent in one place only.
    copies = 1 if feature == "pdfs" and place is not _USER else 2
    return [text("First."), *[block] * copies, text("Last.")]


def _try(place: Placement, kind: str, session: Session) -> None:
    tools = {"tools": [parts.WEATHER]} if place.name == "tool-result" else {}
    for own_feature, block in _SAMPLES[kind]:
        feature = place.features[kind != "text"] or own_feature
        with session.attempt(f"accepts.{feature}"):
            if place is not _USER and kind != "text":
                # Only a server that takes the block at all has to take it here.
                session.reply_to(own_feature, session.brief([user([block, text(_HELLO)])]))
            where = f"{kind} in {place.name}"
            session.reply_to(feature, session.brief(place.messages([block]), **tools), part=f"{where}, alone")
            beside = place.messages(_beside_others(place, own_feature, block))
            session.ask(feature, streamed(session.brief(beside, **tools)), part=f"{where}, beside others")


for _place in _PLACES:
    for _kind in kinds_in(_place.union):
        if _kind in _SAMPLES:
            _name = f"{_kind.replace('_', '-')}-in-{_place.name}"
            REGISTERED.append(Case("requests", _name, (), partial(_try, _place, _kind)))
