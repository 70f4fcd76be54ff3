"""Whether each part of a request reaches the model, told by the input count with and without it."""

from msgconform.harness.cases.base import assistant, case, text, user
from msgconform.harness.cases.tools import WEATHER, worked_example
from msgconform.harness.exchange import Probe, Purpose
from msgconform.harness.live.client import Outgoing
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober, encode
from msgconform.harness.rules.comparisons import has_grown
from msgconform.harness.seen import Seen
from msgconform.harness.wire.values import Json

_QUESTION = "Say hello."
_BRIEF = "Be brief."


def _filler(goods: str) -> str:
    """Over 100 words. Each part gets its own, so that no prompt cache can hide it."""
    return " ".join(f"Crate {number} holds {goods} from the harbour depot." for number in range(1, 15))


def _body(prober: Prober, prompt: str | list[Json] = _QUESTION, **fields: object) -> Json:
    return prober.body(prompt, max_tokens=16, **fields)


def _base_that_counts(prober: Prober) -> Seen:
    """The shortest request, once it is clear that the input count follows the prompt at all."""
    base = prober.reply_to("plain-message", _body(prober))
    longer = _body(prober, f"{_filler('apples')} {_QUESTION}")
    if not has_grown(prober.reply_to("plain-message", longer, Purpose.ADDS_TEXT, [base]), base):
        raise Blocked("the input count does not follow the prompt")
    return base


@case("prompt", "prompt.*", "usage.input-grows")
def parts(prober: Prober) -> None:
    base = _base_that_counts(prober)
    history = [user(_QUESTION), assistant(_filler("lemons")), user(_QUESTION)]
    for feature, purpose, body in (
        (
            "text-blocks",
            Purpose.ADDS_TEXT,
            _body(prober, [user([text(_BRIEF), text(_filler("figs")), text(_QUESTION)])]),
        ),
        ("system-string", Purpose.ADDS_SYSTEM, _body(prober, system=_filler("pears"))),
        (
            "system-blocks",
            Purpose.ADDS_SYSTEM,
            _body(prober, system=[text(_BRIEF), text(_filler("plums")), text(_BRIEF)]),
        ),
        ("history", Purpose.ADDS_HISTORY, _body(prober, history)),
        ("tools", Purpose.ADDS_TOOL, _body(prober, tools=[WEATHER | {"description": _filler("dates")}])),
    ):
        prober.ask(feature, body, purpose, [base])
    short = prober.reply_to("tool-results", _body(prober, worked_example(), tools=[WEATHER]))
    results: list[str | list[Json]] = [
        _filler("melons"),
        [text("18C"), text(_filler("limes")), text("sunny")],
    ]
    for result in results:
        body = _body(prober, worked_example(result), tools=[WEATHER])
        prober.ask("tool-results", body, Purpose.ADDS_TOOL_RESULT, [short])


@case("prompt", "count.*", "accepts.count-tokens")
def count_tokens(prober: Prober) -> None:
    parts: list[Json] = [
        {"system": _filler("beans")},
        {"tools": [WEATHER | {"description": _filler("peas")}]},
    ]
    for part in parts:
        body = _body(prober, **part)
        charged = prober.ask("tools" if "tools" in part else "system-string", body)
        countable = {key: body[key] for key in ("model", "messages", *part)}
        outgoing = Outgoing("POST", "/v1/messages/count_tokens", encode(countable))
        if not prober.send(outgoing, Probe("count-tokens", Purpose.COUNT), [charged]).is_accepted:
            raise Blocked("the server does not count tokens")
