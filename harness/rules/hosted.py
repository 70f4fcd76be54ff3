"""Tools that the server runs itself."""

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.rules.base import MUST, SHOULD, Verdicts, expect, rule
from msgconform.harness.wire.events import is_call
from msgconform.harness.wire.values import Json, as_count, as_list, as_object, as_objects, as_text, type_of

_EVIDENCE = "server tool docs; recordings of the real API"
_SERVER_TOOLS = ("web_search_", "web_fetch_", "code_execution_", "tool_search_tool_")


def _results_with_calls(parsed: ParsedExchange) -> list[tuple[str, Json, Json | None]]:
    """A result may answer a call of the previous reply."""
    if "thread" in parsed.asked or not parsed.has_server_side_work or parsed.request is None:
        return []
    earlier = [*parsed.sent.blocks("server_tool_use"), *parsed.sent.blocks("mcp_tool_use")]
    calls, found = {as_text(call.get("id")): call for call in earlier}, []
    for position, block in enumerate(parsed.content):
        if is_call(type_of(block)):
            calls[as_text(block.get("id"))] = block
        elif type_of(block).endswith("_tool_result"):
            found.append((f"content.{position}", block, calls.get(as_text(block.get("tool_use_id")))))
    return found


def _searches(parsed: ParsedExchange) -> int:
    return sum(bool(as_objects(result.get("content"))) for result in parsed.blocks("web_search_tool_result"))


@rule(
    "hosted.result-follows-call",
    MUST,
    "A server tool's result answers an earlier call.",
    _EVIDENCE,
    loses="which call a server tool's result answers",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for where, result, call in _results_with_calls(parsed):
        yield expect(
            call, f"{where}.tool_use_id", "the id of an earlier call", brief(result.get("tool_use_id"))
        )


@rule(
    "hosted.result-fits-call",
    MUST,
    "A result's type is that of the tool that was called.",
    _EVIDENCE,
    loses="which call a server tool's result answers",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for where, result, call in _results_with_calls(parsed):
        if call and type_of(call) == "server_tool_use":
            name = as_text(call.get("name"))
            holds = name.startswith(type_of(result).removesuffix("_tool_result"))
            yield expect(holds, f"{where}.type", f"the result type of {brief(name)}", brief(type_of(result)))


@rule(
    "hosted.runs-on-server",
    MUST,
    "A server tool is not handed to the client as a tool_use, which no client can run.",
    _EVIDENCE,
    loses="the server tool's result",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for position, block in enumerate(parsed.content):
        if is_call(type_of(block)) and type_of(parsed.tools.get(as_text(block.get("name")))).startswith(
            _SERVER_TOOLS
        ):
            yield expect(
                type_of(block) != "tool_use", f"content.{position}.type", "server_tool_use", "tool_use"
            )


@rule(
    "hosted.id-format", SHOULD, "A server call's id starts with srvtoolu_, as the history demands.", _EVIDENCE
)
def _(parsed: ParsedExchange) -> Verdicts:
    for call in parsed.blocks("server_tool_use"):
        call_id = as_text(call.get("id"))
        yield expect(call_id.startswith("srvtoolu_"), "a server_tool_use", "srvtoolu_...", brief(call_id))


@rule("hosted.searches-counted", SHOULD, "Usage counts the web searches that are billed.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.usage and _searches(parsed):
        counts = as_object(parsed.usage.get("server_tool_use"))
        yield expect(
            counts.get("web_search_requests"),
            "usage.server_tool_use",
            "web_search_requests above 0",
            brief(counts),
        )


@rule("hosted.max-uses", SHOULD, "No more searches succeed than max_uses allows.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    limit = as_count(parsed.tools.get("web_search", {}).get("max_uses"))
    if limit and (searches := _searches(parsed)):
        yield expect(searches <= limit, "the content", f"at most {limit} searches", str(searches))


def _is_within(url: str, domain: str) -> bool:
    """Subdomains count. A domain may have a path, which is left aside."""
    host = url.lower().partition("://")[2].partition("/")[0].partition(":")[0]
    return f".{host}".endswith(f".{domain.lower().partition('/')[0]}")


@rule("hosted.domains-honoured", SHOULD, "Search results come only from the allowed_domains.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    allowed = as_list(parsed.tools.get("web_search", {}).get("allowed_domains"))
    for result in parsed.blocks("web_search_tool_result") if allowed else ():
        for url in (as_text(found.get("url")) for found in as_objects(result.get("content"))):
            holds = any(_is_within(url, as_text(domain)) for domain in allowed)
            yield expect(holds, "a search result", f"a URL in {brief(allowed)}", brief(url))


@rule("hosted.container-named", SHOULD, "A reply that ran code names its container.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    outcomes = (type_of(block.get("content")) for block in parsed.content)
    if parsed.stop_reason and any(outcome.endswith("code_execution_result") for outcome in outcomes):
        container = parsed.field("container")
        yield expect(as_object(container).get("id"), "container", "an object with an id", brief(container))
