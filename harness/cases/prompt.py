"""Whether each part of a request reaches the model: it is sent with and without the part."""

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import CLOCK, MARKED, WEATHER, assistant, labelled, text, tool_turns, user
from msgconform.harness.exchange import Purpose
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober
from msgconform.harness.rules.prompt import has_arrived
from msgconform.harness.seen import Seen
from msgconform.harness.wire.values import Json

QUESTION = "What is the parcel label?"
_ASKED = text(QUESTION)
_BRIEF = text("Be brief.")


def asking(prober: Prober, prompt: str | list[Json] = QUESTION, **fields: object) -> Json:
    return prober.body(prompt, 24, **fields)


def control(prober: Prober) -> list[Seen]:
    """A short and a long prompt, which show whether the input count follows the prompt at all."""
    short = prober.reply_to("plain-message", asking(prober))
    longer = asking(prober, f"{labelled('apples')} {QUESTION}")
    return [short, prober.reply_to("plain-message", longer, Purpose.ADDS, [short], "text")]


def _after_tools(prober: Prober, calls: list[Json] | None = None, results: list[Json] | None = None) -> Json:
    turns = [*tool_turns(calls, results), assistant("Noted."), user(QUESTION)]
    return asking(prober, turns, tools=[WEATHER])


@case("prompt", "prompt.*", "usage.input-grows")
def text_parts(prober: Prober) -> None:
    against = [*(pair := control(prober)), pair[0]]
    for feature, part, fields in (
        ("text-blocks", "text-block", {"messages": [user([text(labelled("figs")), _ASKED])]}),
        ("system-string", "system", {"system": labelled("pears")}),
        ("system-blocks", "system", {"system": [text(labelled("plums")), _BRIEF]}),
        ("system-blocks", "system", {"system": [_BRIEF, text(labelled("yams"))]}),
        ("cache-control", "text-block", {"messages": [user([_ASKED, text(labelled("malt")) | MARKED])]}),
        ("history", "history", {"messages": [user("Hello."), assistant(labelled("lemons")), user(QUESTION)]}),
        ("history", "history", {"messages": [user(labelled("nuts")), assistant("Noted."), user(QUESTION)]}),
        ("same-role-twice", "same-role", {"messages": [user(labelled("olives")), user(QUESTION)]}),
    ):
        prober.ask(feature, asking(prober) | fields, Purpose.ADDS, against, part)
    with prober.attempt("prompt.prefill-arrives"):
        body = asking(prober, [user(QUESTION), assistant(f"{labelled('kelp')} So the label is")])
        prober.reply_to("prefill", body, Purpose.ADDS, against, "prefill")
    with prober.attempt("prompt.system-role-arrives"):
        body = asking(prober, [user(QUESTION), parts.system(labelled("grapes"))])
        prober.reply_to("system-role", body, Purpose.ADDS, against, "system-role")


@case("prompt", "prompt.long-text-arrives")
def long_input(prober: Prober) -> None:
    pair, opening = control(prober), parts.plain_words(prober.facts.words_that_fit(1000) * 3 // 4)
    base = prober.reply_to("plain-message", asking(prober, f"{opening}. {QUESTION}"))
    body = asking(prober, f"{opening}. {labelled('tin')} {QUESTION}")
    prober.ask("plain-message", body, Purpose.ADDS, [*pair, base], "long-text")
    turns = [assistant("Noted."), user("Go on.")] * 15 + [assistant("Noted."), user(QUESTION)]
    base = prober.reply_to("history", asking(prober, [user("Hello."), *turns]))
    prober.ask(
        "history", asking(prober, [user(labelled("zinc")), *turns]), Purpose.ADDS, [*pair, base], "history"
    )


@case("prompt", "prompt.tool*", "prompt.text-beside-*", "prompt.error-flag-arrives")
def tool_parts(prober: Prober) -> None:
    pair = control(prober)
    prober.ask(
        "tools",
        asking(prober, tools=[WEATHER | {"description": labelled("dates")}]),
        Purpose.ADDS,
        [*pair, pair[0]],
        "tool",
    )
    # If even this adds nothing, tools are dropped whole, and that has been found.
    base = prober.reply_to("tools", asking(prober, tools=[WEATHER, CLOCK]))
    prober.ask(
        "system-string",
        asking(prober, tools=[WEATHER, CLOCK], system=labelled("hops")),
        Purpose.ADDS,
        [*pair, base],
        "system",
    )
    if has_arrived(base, pair[0]):
        described = {"type": "string", "description": labelled("teas")}
        listed = {"type": "string", "enum": [f"zone {number}" for number in range(40)]}
        for place in ({"type": "object", "properties": {"zone": described}}, listed):
            nested = CLOCK | {"input_schema": {"type": "object", "properties": {"place": place}}}
            prober.ask(
                "tools", asking(prober, tools=[WEATHER, nested]), Purpose.ADDS, [*pair, base], "tool-schema"
            )
    else:
        prober.note_obstacle(["prompt.tool-schema-arrives"], Blocked("tools add nothing to the input count"))
    against = [*pair, prober.reply_to("tool-results", _after_tools(prober))]
    for part, calls, results in (
        ("tool-input", [parts.call(note=labelled("oats"))], None),
        ("text-with-call", [text(labelled("rye")), parts.call()], None),
        ("tool-result", None, [parts.result(labelled("melons"))]),
        ("tool-result", None, [parts.result([text("18C"), text(labelled("limes")), text("sunny")])]),
        ("text-with-result", None, [parts.result(), text(labelled("salt"))]),
        ("error-flag", None, [parts.result() | {"is_error": True}]),
    ):
        prober.ask("tool-results", _after_tools(prober, calls, results), Purpose.ADDS, against, part)
    _try_parallel_results(prober, pair)


def _try_parallel_results(prober: Prober, pair: list[Seen]) -> None:
    def answering(first: str, second: str) -> Json:
        results = [parts.result(first), parts.result(second, "toolu_02")]
        return _after_tools(prober, [parts.call(), parts.call("toolu_02", city="Rome")], results)

    against = [*pair, prober.reply_to("tool-results", answering("18C", "24C"))]
    for body in (answering(labelled("corn"), "24C"), answering("18C", labelled("rice"))):
        prober.ask("tool-results", body, Purpose.ADDS, against, "tool-result")


@case("prompt", "prompt.*document-arrives", "prompt.pdf-arrives", "prompt.search-result-arrives")
def documents(prober: Prober) -> None:
    pair = control(prober)
    in_results = [*pair, prober.reply_to("tool-results", _after_tools(prober))]
    for feature, part, block in (
        ("documents", "document", parts.document(labelled("wool"))),
        ("documents", "document", parts.document("Noon.") | {"context": labelled("hemp")}),
        ("pdfs", "pdf", parts.pdf(labelled("silk"))),
        ("search-results", "search-result", parts.search_result(labelled("flax"))),
    ):
        with prober.attempt(f"prompt.{part}-arrives", "prompt.tool-result-document-arrives"):
            body = asking(prober, [user([block, _ASKED])])
            if not has_arrived(prober.reply_to(feature, body, Purpose.ADDS, [*pair, pair[0]], part), pair[0]):
                raise Blocked("the block does not arrive in a user message either")
            nested = _after_tools(prober, results=[parts.result([text("18C"), block])])
            prober.reply_to("tool-result-media", nested, Purpose.ADDS, in_results, "result-document")


@case("prompt", "prompt.*image-arrives")
def images(prober: Prober) -> None:
    pair = control(prober)
    body = asking(prober, [user([parts.image(), _ASKED])])
    shown = prober.reply_to("images", body, Purpose.ADDS, [*pair, pair[0]], "image")
    if not has_arrived(shown, pair[0]):
        raise Blocked("the image does not arrive in a user message either")
    twice = asking(prober, [user([parts.image(), parts.image(), _ASKED])])
    # A server may take one image only, and say so.
    prober.ask("images", twice, Purpose.ADDS, [*pair, shown], "image")
    base = prober.reply_to("tool-results", _after_tools(prober))
    nested = _after_tools(prober, results=[parts.result([text("18C sunny"), parts.image()])])
    prober.reply_to("tool-result-media", nested, Purpose.ADDS, [pair[0], shown, base], "result-image")
