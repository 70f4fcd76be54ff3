"""Token counts, against what the same request is charged."""

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import WEATHER, labelled
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json, encode

_PATH = "/v1/messages/count_tokens"
_COUNTED_FIELDS = ("model", "messages", "system", "tools", "thinking")


@case("count", "count.*", "accepts.count-tokens")
def against_usage(session: Session) -> None:
    results = parts.tool_turns(results=[parts.result(labelled("kale"))])
    requests: list[tuple[str, str, Json]] = [
        ("system-string", _PATH, {"system": labelled("beans")}),
        # With the query that Claude Code adds.
        ("tools", f"{_PATH}?beta=true", {"tools": [WEATHER | {"description": labelled("peas")}]}),
        ("tool-results", _PATH, {"messages": results, "tools": [WEATHER]}),
        ("images", _PATH, {"messages": [parts.user([parts.image(), parts.text("Say hello.")])]}),
    ]
    for feature, path, fields in requests:
        charged = session.reply_to(feature, body := session.brief() | fields)
        countable = {key: body[key] for key in _COUNTED_FIELDS if key in body}
        session.reply_to("count-tokens", Outgoing("POST", path, encode(countable)), Purpose.COUNT, [charged])
