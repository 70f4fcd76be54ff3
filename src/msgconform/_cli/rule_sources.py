"""Where a rule comes from: the pages that its evidence names, and its own code."""

import inspect
import re
from functools import cache, partial
from pathlib import Path
from typing import Any

from msgconform.harness import rules
from msgconform.harness.rules.base import Rule

_DOCS = "https://platform.claude.com/docs/en"
_GUIDES, _TOOL_GUIDES = f"{_DOCS}/build-with-claude", f"{_DOCS}/agents-and-tools/tool-use"
PAGES = {
    "API reference": f"{_DOCS}/api/messages",
    "error docs": f"{_DOCS}/api/errors",
    "rate limit docs": f"{_DOCS}/api/rate-limits",
    "batch docs": f"{_GUIDES}/batch-processing",
    "citation docs": f"{_GUIDES}/citations",
    "files docs": f"{_GUIDES}/files",
    "prompt caching docs": f"{_GUIDES}/prompt-caching",
    "stop reason docs": f"{_GUIDES}/handling-stop-reasons",
    "streaming docs": f"{_GUIDES}/streaming",
    "structured output docs": f"{_GUIDES}/structured-outputs",
    "thinking docs": f"{_GUIDES}/thinking",
    "token counting docs": f"{_GUIDES}/token-counting",
    "vision docs": f"{_GUIDES}/vision",
    "context editing docs": f"{_GUIDES}/context-editing",
    "tool use docs": f"{_TOOL_GUIDES}/overview",
    "server tool docs": f"{_TOOL_GUIDES}/server-tools",
    "fine-grained tool streaming docs": f"{_TOOL_GUIDES}/fine-grained-tool-streaming",
    "Claude Code's gateway docs": "https://code.claude.com/docs/en/llm-gateway-protocol",
    "WHATWG HTML, server-sent events": "https://html.spec.whatwg.org/multipage/server-sent-events.html",
}


def pages_of(rule: Rule) -> list[str]:
    return [PAGES[name] for name in rule.evidence.split("; ") if name in PAGES]


def code_of(rule: Rule) -> str:
    """The file and line that declare the rule, or the check that it shares with rules made from a table."""
    if place := _declarations().get(rule.id):
        return place
    check: Any = rule.check
    while (
        inner := check.func
        if isinstance(check, partial)
        else inspect.getclosurevars(check).nonlocals.get("check")
    ):
        check = inner
    return f"{inspect.getfile(check)}:{inspect.getsourcelines(check)[1]}"


@cache
def _declarations() -> dict[str, str]:
    places = {}
    for path in Path(rules.__file__).parent.glob("*.py"):
        text = path.read_text(encoding="utf-8")
        for match in re.finditer(r'rule\(\s*"([\w.-]+)"', text):
            line = text.count("\n", 0, match.start()) + 1
            places[match[1]] = f"{path}:{line}"
    return places
