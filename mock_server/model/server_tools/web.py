"""Web search and web fetch, over pages that are made up on the spot."""

import re
from collections import defaultdict
from collections.abc import Sequence

from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.signatures import BrokenSealError, seal, unseal
from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.server_tools.calls import ServerCall, ToolError
from msgconform.mock_server.model.sources import SEARCH_RESULT_SEAL
from msgconform.mock_server.model.tokenizer import tokenize
from msgconform.mock_server.model.words import meaningful_words

SITES = ("example.com", "example.org", "example.net")
RESULTS_PER_SEARCH = 3
TOPIC_WORDS = 8
WORDS_OF_THE_ORDER = frozenset({"search", "web", "online", "internet", "find", "look", "fetch"})
SENTENCES_PER_PAGE = 6
MAX_URL_CHARS = 250
MAX_RESULT_URL_CHARS = 2000
# Fixed, so that the same request gives the same bytes on any day.
PAGE_AGE = "January 15, 2025"
RETRIEVED_AT = "2025-01-15T09:30:00Z"
ADDRESS = re.compile(r"https?://(?:[^/?#@]*@)?([^/?#:]+)(?::[0-9]*)?(.*)", re.DOTALL)


def search(call: ServerCall) -> list[Json]:
    query = call.argument("query")
    words = [word for word in meaningful_words(query) if word.lower() not in WORDS_OF_THE_ORDER]
    topic = " ".join(words[:TOPIC_WORDS]) or "everything"
    sites = (call.declaration.get("allowed_domains") or SITES)[:RESULTS_PER_SEARCH]
    slug = "-".join(re.findall("[a-z0-9]+", topic.lower())) or "page"
    urls = [f"https://{site.replace('*', 'any').rstrip('/')}/{slug}" for site in sites]
    return [
        _search_result(url, topic, call)
        for url in urls
        if len(url) <= MAX_RESULT_URL_CHARS and _is_allowed(url, call)
    ]


def _search_result(url: str, topic: str, call: ServerCall) -> Json:
    text = f"This simulated page is about {topic}. {sentence(call.rng(url))}"
    return {
        "type": "web_search_result",
        "title": f"Notes on {topic}",
        "url": url,
        "encrypted_content": seal(SEARCH_RESULT_SEAL, text.encode()),
        "page_age": PAGE_AGE,
    }


def fetch(call: ServerCall) -> Json:
    url = call.argument("url")
    address = ADDRESS.fullmatch(url)
    if not address:
        raise ToolError("invalid_tool_input")
    failures = {
        "url_too_long": len(url) > MAX_URL_CHARS,
        "url_not_allowed": not _is_allowed(url, call),
        "url_not_in_prior_context": url not in call.context.prompt and url not in call.context.background(),
        "url_not_accessible": address[1].endswith(".invalid"),
    }
    if code := next((code for code, failed in failures.items() if failed), None):
        raise ToolError(code)
    rng = call.rng(url)
    text = " ".join(
        [f"This simulated page stands for {url}.", *(sentence(rng) for _ in range(SENTENCES_PER_PAGE))]
    )
    text = "".join(tokenize(text)[: int(call.declaration.get("max_content_tokens") or len(text))])
    document = {
        "type": "document",
        "source": {"type": "text", "media_type": "text/plain", "data": text},
        "title": f"A page of {address[1]}",
        "citations": {"enabled": bool((call.declaration.get("citations") or {}).get("enabled"))},
    }
    return {"type": "web_fetch_result", "url": url, "retrieved_at": RETRIEVED_AT, "content": document}


def _is_allowed(url: str, call: ServerCall) -> bool:
    allowed, blocked = call.once(
        "domains",
        lambda: [_paths_by_host(call.declaration.get(f"{kind}_domains")) for kind in ("allowed", "blocked")],
    )
    return (not allowed or _is_within(url, allowed)) and not _is_within(url, blocked)


def _paths_by_host(domains: Sequence[str] | None) -> dict[str, tuple[str, ...]]:
    """A domain may end in the start of a path."""
    paths = defaultdict(list)
    for host, _, path in (domain.lower().partition("/") for domain in domains or ()):
        paths[host].append(path.partition("*")[0])
    return {host: tuple(starts) for host, starts in paths.items()}


def _is_within(url: str, paths_by_host: dict[str, tuple[str, ...]]) -> bool:
    """A domain covers its subdomains."""
    if not (address := ADDRESS.fullmatch(url.lower())):
        return False
    host, path = address[1], address[2].lstrip("/")
    while not path.startswith(paths_by_host.get(host, ())):
        _, has_parent, host = host.partition(".")
        if not has_parent:
            return False
    return True


def check_search_results(block: Json, path: str) -> None:
    for result in block["content"] if isinstance(block["content"], list) else ():
        try:
            unseal(SEARCH_RESULT_SEAL, result["encrypted_content"])
        except BrokenSealError:
            raise ApiError(f"{path}: Invalid `encrypted_content` in `search_result` block") from None


def billed_requests(content: Sequence[Json]) -> dict[str, int]:
    """A call that failed is free."""
    succeeded = [
        block["type"]
        for block in content
        if block["type"].startswith("web_") and "error_code" not in block["content"]
    ]
    return {
        f"{name}_requests": succeeded.count(f"{name}_tool_result") for name in ("web_search", "web_fetch")
    }
