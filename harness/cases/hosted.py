"""Tools that the server runs and bills for."""

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import CLOCK, WEATHER, assistant, streamed, user, without_blank_text
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_MAX_TOKENS = 512
# Reserved for examples (RFC 2606). Only the target's own tool goes there.
_DOMAIN = "example.com"


def _use(session: Session, feature: str, prompt: str, tools: list[Json]) -> None:
    body = session.body(prompt, _MAX_TOKENS, tools=tools)
    session.reply_to(feature, body)
    parsed = session.reply_to(feature, streamed(body))
    if not parsed.has_server_side_work:
        raise Blocked("the model did not use the server tool")
    if parsed.stop_reason in ("end_turn", "pause_turn"):
        follow_up = [user("Thanks.")] if parsed.stop_reason == "end_turn" else []
        reply = assistant(without_blank_text(parsed.content))
        session.ask("own-reply", session.brief([*body["messages"], reply, *follow_up], tools=tools))


@case("hosted", "hosted.*", "accepts.web-search")
def web_search(session: Session) -> None:
    place = {
        "type": "approximate",
        "city": "Rome",
        "region": "Lazio",
        "country": "IT",
        "timezone": "Europe/Rome",
    }
    tool = {"type": "web_search_20250305", "name": "web_search", "max_uses": 1, "user_location": place}
    _use(
        session,
        "web-search",
        "Search the web for the ferry times from Naples.",
        [tool | {"allowed_domains": ["wikipedia.org"]}],
    )


@case("hosted", "hosted.result-*", "accepts.web-fetch")
def web_fetch(session: Session) -> None:
    limits = {
        "max_uses": 1,
        "max_content_tokens": 2000,
        "allowed_domains": [_DOMAIN],
        "citations": {"enabled": True},
    }
    tool = {"type": "web_fetch_20250910", "name": "web_fetch", **limits}
    _use(session, "web-fetch", f"Fetch https://{_DOMAIN}/ and tell me its title.", [tool])


@case("hosted", "hosted.container-named", "accepts.code-execution")
def code_execution(session: Session) -> None:
    tool = {"type": "code_execution_20250825", "name": "code_execution"}
    _use(session, "code-execution", "Run code to compute 1234 * 5678.", [tool])


@case("hosted", "accepts.tool-search")
def tool_search(session: Session) -> None:
    search = {"type": "tool_search_tool_bm25_20251119", "name": "tool_search_tool_bm25"}
    _use(
        session,
        "tool-search",
        "Get the weather for Rome.",
        [search, CLOCK, WEATHER | {"defer_loading": True}],
    )


@case("hosted")
def other_versions(session: Session) -> None:
    """Declared but not used, so no tool is billed."""
    direct = {"allowed_callers": ["direct"], "max_uses": 1}
    search, fetch = direct | {"name": "web_search"}, direct | {"name": "web_fetch"}
    for feature, tool in (
        ("web-search", search | {"type": "web_search_20260318", "blocked_domains": [_DOMAIN]}),
        ("web-fetch", fetch | {"type": "web_fetch_20260309", "use_cache": False}),
        ("web-fetch", fetch | {"type": "web_fetch_20260318", "blocked_domains": [_DOMAIN]}),
        ("tool-search", {"type": "tool_search_tool_regex_20251119", "name": "tool_search_tool_regex"}),
    ):
        with session.attempt():
            session.ask(feature, session.brief(tools=[tool]), part=str(tool["type"]))
