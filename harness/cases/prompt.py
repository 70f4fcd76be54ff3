"""Whether each part of a request reaches the model: it is sent with and without the part."""

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.chance import unless_by_chance
from msgconform.harness.cases.parts import CLOCK, MARKED, WEATHER, assistant, labelled, text, tool_turns, user
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.prompt import LEAST_GROWTH_TOKENS, growth, has_arrived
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


def after_tools(session: Session, calls: list[Json] | None = None, results: list[Json] | None = None) -> Json:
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


@case("prompt")
def further_text(session: Session) -> None:
    """Places where a translator may keep one text of several."""
    pair, noted, asked = control(session), text("Noted."), user(QUESTION)
    for blocks in ([text(labelled("sage")), noted], [noted, text(labelled("mint"))]):
        body = asking(session, [user("Hello."), assistant(blocks), asked])
        session.ask("history", body, Purpose.ADDS, [*pair, pair[0]], "history")
    body = asking(session, [assistant(labelled("dill")), asked])
    session.ask("assistant-first", body, Purpose.ADDS, [*pair, pair[0]], "history")


@case("prompt", "prompt.tool*", "prompt.text-beside-*", "prompt.error-flag-arrives")
def tool_parts(session: Session) -> None:
    pair = control(session)
    base = session.reply_to("tools", asking(session, tools=[WEATHER, CLOCK]))
    described = asking(session, tools=[WEATHER, CLOCK | {"description": labelled("dates")}])
    session.ask("tools", described, Purpose.ADDS, [*pair, base], "tool")
    session.ask(
        "system-string",
        asking(session, tools=[WEATHER, CLOCK], system=labelled("hops")),
        Purpose.ADDS,
        [*pair, base],
        "system",
    )
    if has_arrived(base, pair[0]):
        zone = {"type": "string", "description": labelled("teas")}
        listed = {"type": "string", "enum": [f"zone {number}" for number in range(40)]}
        for place in ({"type": "object", "properties": {"zone": zone}}, listed):
            nested = CLOCK | {"input_schema": {"type": "object", "properties": {"place": place}}}
            session.ask(
                "tools", asking(session, tools=[WEATHER, nested]), Purpose.ADDS, [*pair, base], "tool-schema"
            )
    else:
        session.note_obstacle(["prompt.tool-schema-arrives"], Blocked("tools add nothing to the input count"))
    against = [*pair, session.reply_to("tool-results", after_tools(session))]
    for part, calls, results in (
        ("tool-input", [parts.call(note=labelled("oats"))], None),
        ("text-with-call", [text(labelled("rye")), parts.call()], None),
        ("tool-result", None, [parts.result(labelled("melons"))]),
        ("tool-result", None, [parts.result([text("18C"), text(labelled("limes")), text("sunny")])]),
        ("text-with-result", None, [parts.result(), text(labelled("salt"))]),
    ):
        session.ask("tool-results", after_tools(session, calls, results), Purpose.ADDS, against, part)
    _try_parallel_results(session, pair)
    unless_by_chance(session, lambda _: _try_error_flag(session, pair), "prompt.error-flag-arrives")


def _try_error_flag(session: Session, pair: list[ParsedExchange]) -> ParsedExchange:
    def answering(flag: Json) -> Json:
        task = user("Use get_weather for Paris. Then tell me in one word whether that worked or failed.")
        _, *turns = tool_turns(results=[parts.result("The north station took request 4471.") | flag])
        return asking(session, [task, *turns], tools=[WEATHER])

    against = [*pair, session.reply_to("tool-results", answering({}))]
    return session.ask("tool-results", answering({"is_error": True}), Purpose.ADDS, against, "error-flag")


def _try_parallel_results(session: Session, pair: list[ParsedExchange]) -> None:
    def answering(first: str, second: str) -> Json:
        results = [parts.result(first), parts.result(second, "toolu_02")]
        return after_tools(session, [parts.call(), parts.call("toolu_02", city="Rome")], results)

    against = [*pair, session.reply_to("tool-results", answering("18C", "24C"))]
    for body in (answering(labelled("corn"), "24C"), answering("18C", labelled("rice"))):
        session.ask("tool-results", body, Purpose.ADDS, against, "tool-result")


@case("prompt", "prompt.tool-examples-arrive", "prompt.defined-tools-arrive", "prompt.deferred-tool-arrives")
def tool_options(session: Session) -> None:
    pair = control(session)
    # Over the 1,024 characters that some backends take.
    long = WEATHER | {"description": parts.plain_words(session.facts.words_that_fit(260))}
    base = session.reply_to("tools", asking(session, tools=[long]))
    if not has_arrived(base, pair[0]):
        raise Blocked("tool descriptions add nothing to the input count")
    editor = {"type": "text_editor_20250728", "name": "str_replace_based_edit_tool"}
    for feature, part, tools in (
        ("tools", "tool", [long | {"description": f"{long['description']}. {labelled('lard')}"}]),
        (
            "tool-options",
            "tool-examples",
            [long | {"input_examples": [{"city": "Rome", "note": labelled("jam")}]}],
        ),
        ("defined-tools", "defined-tool", [long, editor]),
    ):
        with session.attempt(f"prompt.{part}*-arrive"):
            session.reply_to(feature, asking(session, tools=tools), Purpose.ADDS, [*pair, base], part)

    def loading(tool: Json) -> Json:
        found = parts.result([{"type": "tool_reference", "tool_name": tool["name"]}])
        return after_tools(session, results=[found]) | {"tools": [WEATHER, tool | {"defer_loading": True}]}

    against = [*pair, session.reply_to("deferred-tools", loading(CLOCK))]
    body = loading(CLOCK | {"description": labelled("soap")})
    session.ask("deferred-tools", body, Purpose.ADDS, against, "deferred-tool")


@case("prompt", "prompt.cleared-results-leave")
def context_edits(session: Session) -> None:
    pair, turns = control(session), [user("Use get_weather for Paris, three times.")]
    for number, content in enumerate((labelled("tar"), labelled("wax"), "18C sunny"), start=1):
        call_id = f"toolu_0{number}"
        turns += [assistant([parts.call(call_id)]), user([parts.result(content, call_id)])]
    body = asking(session, turns, tools=[WEATHER])
    whole = session.reply_to("tool-results", body)
    if growth(whole, pair[1]) < 4 * LEAST_GROWTH_TOKENS:
        raise Blocked("tool results add nothing to the input count")
    one = {"type": "tool_uses", "value": 1}
    edits = {"edits": [{"type": "clear_tool_uses_20250919", "trigger": one, "keep": one}]}
    body |= {"context_management": edits}
    session.reply_to("context-management", body, Purpose.ADDS, [*pair, whole], "clearing")
