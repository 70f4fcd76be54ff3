"""Whether each part of a request reaches the model: it is sent with and without the part."""

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import CLOCK, MARKED, WEATHER, assistant, labelled, text, tool_turns, user
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.prompt import has_arrived
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

QUESTION = "What is the parcel label?"
_ASKED = text(QUESTION)
_BRIEF = text("Be brief.")


def asking(session: Session, prompt: str | list[Json] = QUESTION, **fields: object) -> Json:
    return session.body(prompt, 24, **fields)


def control(session: Session) -> list[ParsedExchange]:
    """A short and a long prompt, which show whether the input count follows the prompt at all."""
    short = session.reply_to("plain-message", asking(session))
    longer = asking(session, f"{labelled('apples')} {QUESTION}")
    return [short, session.reply_to("plain-message", longer, Purpose.ADDS, [short], "text")]


def _after_tools(
    session: Session, calls: list[Json] | None = None, results: list[Json] | None = None
) -> Json:
    turns = [*tool_turns(calls, results), assistant("Noted."), user(QUESTION)]
    return asking(session, turns, tools=[WEATHER])


@case("prompt", "prompt.*", "usage.input-grows")
def text_parts(session: Session) -> None:
    against = [*(pair := control(session)), pair[0]]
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
        session.ask(feature, asking(session) | fields, Purpose.ADDS, against, part)
    with session.attempt("prompt.prefill-arrives"):
        body = asking(session, [user(QUESTION), assistant(f"{labelled('kelp')} So the label is")])
        session.reply_to("prefill", body, Purpose.ADDS, against, "prefill")
    with session.attempt("prompt.system-role-arrives"):
        body = asking(session, [user(QUESTION), parts.system(labelled("grapes"))])
        session.reply_to("system-role", body, Purpose.ADDS, against, "system-role")


@case("prompt", "prompt.long-text-arrives")
def long_input(session: Session) -> None:
    pair, opening = control(session), parts.plain_words(session.facts.words_that_fit(1000) * 3 // 4)
    base = session.reply_to("plain-message", asking(session, f"{opening}. {QUESTION}"))
    body = asking(session, f"{opening}. {labelled('tin')} {QUESTION}")
    session.ask("plain-message", body, Purpose.ADDS, [*pair, base], "long-text")
    turns = [assistant("Noted."), user("Go on.")] * 15 + [assistant("Noted."), user(QUESTION)]
    base = session.reply_to("history", asking(session, [user("Hello."), *turns]))
    session.ask(
        "history", asking(session, [user(labelled("zinc")), *turns]), Purpose.ADDS, [*pair, base], "history"
    )


@case("prompt", "prompt.tool*", "prompt.text-beside-*", "prompt.error-flag-arrives")
def tool_parts(session: Session) -> None:
    pair = control(session)
    session.ask(
        "tools",
        asking(session, tools=[WEATHER | {"description": labelled("dates")}]),
        Purpose.ADDS,
        [*pair, pair[0]],
        "tool",
    )
    # If even this adds nothing, tools are dropped whole, and that has been found.
    base = session.reply_to("tools", asking(session, tools=[WEATHER, CLOCK]))
    session.ask(
        "system-string",
        asking(session, tools=[WEATHER, CLOCK], system=labelled("hops")),
        Purpose.ADDS,
        [*pair, base],
        "system",
    )
    if has_arrived(base, pair[0]):
        described = {"type": "string", "description": labelled("teas")}
        listed = {"type": "string", "enum": [f"zone {number}" for number in range(40)]}
        for place in ({"type": "object", "properties": {"zone": described}}, listed):
            nested = CLOCK | {"input_schema": {"type": "object", "properties": {"place": place}}}
            session.ask(
                "tools", asking(session, tools=[WEATHER, nested]), Purpose.ADDS, [*pair, base], "tool-schema"
            )
    else:
        session.note_obstacle(["prompt.tool-schema-arrives"], Blocked("tools add nothing to the input count"))
    against = [*pair, session.reply_to("tool-results", _after_tools(session))]
    for part, calls, results in (
        ("tool-input", [parts.call(note=labelled("oats"))], None),
        ("text-with-call", [text(labelled("rye")), parts.call()], None),
        ("tool-result", None, [parts.result(labelled("melons"))]),
        ("tool-result", None, [parts.result([text("18C"), text(labelled("limes")), text("sunny")])]),
        ("text-with-result", None, [parts.result(), text(labelled("salt"))]),
        ("error-flag", None, [parts.result() | {"is_error": True}]),
    ):
        session.ask("tool-results", _after_tools(session, calls, results), Purpose.ADDS, against, part)
    _try_parallel_results(session, pair)


def _try_parallel_results(session: Session, pair: list[ParsedExchange]) -> None:
    def answering(first: str, second: str) -> Json:
        results = [parts.result(first), parts.result(second, "toolu_02")]
        return _after_tools(session, [parts.call(), parts.call("toolu_02", city="Rome")], results)

    against = [*pair, session.reply_to("tool-results", answering("18C", "24C"))]
    for body in (answering(labelled("corn"), "24C"), answering("18C", labelled("rice"))):
        session.ask("tool-results", body, Purpose.ADDS, against, "tool-result")


@case("prompt", "prompt.*document-arrives", "prompt.pdf-arrives", "prompt.search-result-arrives")
def documents(session: Session) -> None:
    pair = control(session)
    in_results = [*pair, session.reply_to("tool-results", _after_tools(session))]
    for feature, part, block in (
        ("documents", "document", parts.document(labelled("wool"))),
        ("documents", "document", parts.document("Noon.") | {"context": labelled("hemp")}),
        ("pdfs", "pdf", parts.pdf(labelled("silk"))),
        ("search-results", "search-result", parts.search_result(labelled("flax"))),
    ):
        with session.attempt(f"prompt.{part}-arrives", "prompt.tool-result-document-arrives"):
            body = asking(session, [user([block, _ASKED])])
            if not has_arrived(
                session.reply_to(feature, body, Purpose.ADDS, [*pair, pair[0]], part), pair[0]
            ):
                raise Blocked("the block does not arrive in a user message either")
            nested = _after_tools(session, results=[parts.result([text("18C"), block])])
            session.reply_to("tool-result-media", nested, Purpose.ADDS, in_results, "result-document")


@case("prompt", "prompt.*image-arrives")
def images(session: Session) -> None:
    pair = control(session)
    body = asking(session, [user([parts.image(), _ASKED])])
    shown = session.reply_to("images", body, Purpose.ADDS, [*pair, pair[0]], "image")
    if not has_arrived(shown, pair[0]):
        raise Blocked("the image does not arrive in a user message either")
    twice = asking(session, [user([parts.image(), parts.image(), _ASKED])])
    # A server may take one image only, and say so.
    session.ask("images", twice, Purpose.ADDS, [*pair, shown], "image")
    base = session.reply_to("tool-results", _after_tools(session))
    nested = _after_tools(session, results=[parts.result([text("18C sunny"), parts.image()])])
    session.reply_to("tool-result-media", nested, Purpose.ADDS, [pair[0], shown, base], "result-image")
