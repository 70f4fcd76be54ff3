"""Servers that take a request and then do not honour it: the mock, behind a relay that changes something."""

import json
import re
from dataclasses import replace
from itertools import groupby

from tests.harness.servers import relay


def _rewritten(value, change):
    if isinstance(value, list):
        return [new for one in value if (new := _rewritten(one, change)) is not None]
    if isinstance(value, dict):
        return change({key: _rewritten(member, change) for key, member in value.items()})
    return value


def in_requests(change):
    """`change` gets every object of the body, and returns it, another, or None to drop it from its list."""
    return lambda call, url: relay(call.with_json(_rewritten(call.json, change)) if call.json else call, url)


def in_calls(change):
    """`change` gets each call of an unstreamed reply."""

    def respond(call, url):
        answer = relay(call, url)
        if not answer.body.startswith(b'{"model"'):
            return answer
        message = _rewritten(json.loads(answer.body), lambda one: change(one) if "caller" in one else one)
        return replace(answer, body=json.dumps(message).encode())

    return respond


def in_deltas(kind, key, change):
    """`change` gets the pieces that a streamed block's deltas of this kind carry, and returns others."""

    def changed(events):
        for is_ours, run in groupby(events, lambda one: one.get("delta", {}).get("type") == kind):
            some = list(run)
            pieces = change([one["delta"][key] for one in some]) if is_ours else None
            yield from (some[0] | {"delta": {"type": kind, key: one}} for one in pieces) if is_ours else some

    def respond(call, url):
        answer = relay(call, url)
        if not answer.body.startswith(b"event:"):
            return answer
        events = (json.loads(line[6:]) for line in answer.body.split(b"\n") if line.startswith(b"data: "))
        kept = changed(one for one in events if one["type"] != "ping")
        frames = (f"event: {one['type']}\ndata: {json.dumps(one)}\n\n" for one in kept)
        return replace(answer, body="".join(frames).encode())

    return respond


def _dropping(key, when=lambda _: True):
    return in_requests(lambda one: {name: one[name] for name in one if name != key or not when(one)})


def _has_file(block, kind):
    return block.get("type") == kind and block["source"]["type"] == "base64"


def _as_base64(kind):
    def change(block):
        return {"type": "text", "text": block["source"]["data"]} if _has_file(block, kind) else block

    return in_requests(change)


def _in_results_as_base64(kind):
    def change(block):
        if block.get("type") != "tool_result" or isinstance(block["content"], str):
            return block
        flat = (json.dumps(one) if _has_file(one, kind) else None for one in block["content"])
        return block | {"content": text} if (text := " ".join(filter(None, flat))) else block

    return in_requests(change)


def _without_tools(is_dropped):
    def change(body):
        if "tools" not in body:
            return body
        return body | {"tools": [tool for tool in body["tools"] if not is_dropped(tool)]}

    return in_requests(change)


def _cut_description(tool):
    return tool | {"description": tool["description"][:1024]} if "description" in tool else tool


def _first_block_only(holder):
    def change(one):
        is_held = holder in (one.get("role"), one.get("type")) and isinstance(one["content"], list)
        is_text = is_held and all(block["type"] == "text" for block in one["content"])
        return one | {"content": one["content"][:1]} if is_text else one

    return in_requests(change)


def _from_first_user(body):
    turns = body.get("messages")
    return body | {"messages": turns[1:]} if turns and turns[0]["role"] == "assistant" else body


def _without_deferred(one):
    if one.get("type") == "tool_reference":
        return {"type": "text", "text": one["tool_name"]}
    return None if one.get("defer_loading") else one


def _images_uncounted(call, url):
    """The images arrive."""
    answer = relay(call, url)
    if b'"image"' not in call.body:
        return answer
    blind = in_requests(lambda block: None if block.get("type") == "image" else block)(call, url)
    count = re.search(rb'"input_tokens":\d+', blind.body)[0]
    return replace(answer, body=re.sub(rb'"input_tokens":\d+', count, answer.body))


def _each_value(change):
    return in_calls(lambda call: call | {"input": {name: change(one) for name, one in call["input"].items()}})


def _strings(change):
    return _each_value(lambda one: change(one) if isinstance(one, str) else one)


def _unforced(respond):
    def unforced(call, url):
        if call.json.get("tool_choice"):
            return relay(call.with_json(call.json | {"tool_choice": {"type": "refused"}}), url)
        return respond(call, url)

    return unforced


def _ids_swapped(call, url):
    answer = relay(call, url)
    swap = {b'"first"': b'"second-2"', b'"second-2"': b'"first"'}
    swapped = re.sub(b"|".join(swap), lambda found: swap[found[0]], answer.body)
    return replace(answer, body=swapped) if call.path.endswith("/results") else answer


def _is_tool(one):
    return "input_schema" in one


# By name: the server, the cases that meet it, and the rules that fail.
UNHONOURED = {
    "descriptions-dropped": (_dropping("description", _is_tool), "prompt::tool-parts", "prompt.tools-arrive"),
    "descriptions-cut": (in_requests(_cut_description), "prompt::tool-options", "prompt.tools-arrive"),
    "examples-dropped": (_dropping("input_examples"), "prompt::tool-options", "prompt.tool-examples-arrive"),
    "defined-tools-dropped": (
        _without_tools(lambda tool: not _is_tool(tool)),
        "prompt::tool-options",
        "prompt.defined-tools-arrive",
    ),
    "deferred-tools-dropped": (
        in_requests(_without_deferred),
        "prompt::tool-options",
        "prompt.deferred-tool-arrives",
    ),
    "web-search-dropped": (
        _without_tools(lambda tool: not _is_tool(tool)),
        "claude_code::web-search",
        "prompt.web-search-arrives",
    ),
    "edits-ignored": (
        _dropping("context_management"),
        "prompt::context-edits",
        "prompt.cleared-results-leave",
    ),
    "titles-dropped": (
        _dropping("title", lambda block: block["type"] == "document"),
        "prompt::document-parts",
        "prompt.titles-arrive",
    ),
    "first-passage-only": (
        _first_block_only("search_result"),
        "prompt::document-parts",
        "prompt.search-result-arrives",
    ),
    "first-document-block-only": (
        _first_block_only("content"),
        "prompt::document-parts",
        "prompt.document-arrives",
    ),
    "first-assistant-text-only": (
        _first_block_only("assistant"),
        "prompt::further-text",
        "prompt.history-arrives",
    ),
    "opening-turn-dropped": (in_requests(_from_first_user), "prompt::further-text", "prompt.history-arrives"),
    "pdf-as-base64": (
        _as_base64("document"),
        "prompt::documents",
        "prompt.pdf-arrives prompt.tool-result-document-arrives",
    ),
    "result-pdf-as-base64": (
        _in_results_as_base64("document"),
        "prompt::documents",
        "prompt.tool-result-document-arrives",
    ),
    "image-as-base64": (
        _as_base64("image"),
        "prompt::images",
        "prompt.image-arrives prompt.tool-result-image-arrives",
    ),
    "result-image-as-base64": (
        _in_results_as_base64("image"),
        "prompt::images",
        "prompt.tool-result-image-arrives",
    ),
    "images-uncounted": (_images_uncounted, "prompt::images", "usage.parts-counted"),
    "error-flag-dropped": (_dropping("is_error"), "prompt::tool-parts", "prompt.error-flag-arrives"),
    "domains-ignored": (_dropping("allowed_domains"), "hosted::web-search", "hosted.domains-honoured"),
    "batch-ids-swapped": (_ids_swapped, "batches::whole-life", "batch.results-match"),
    "strict-ignored": (_dropping("strict"), "tools::strict", "tool.strict-input"),
    "parallel-off-ignored": (_dropping("disable_parallel_tool_use"), "tools::parallel", "tool.parallel-off"),
    "format-ignored": (_dropping("output_config"), "output::format", "output.is-json refuses.open-schema"),
    "escaped-twice": (_strings(lambda one: json.dumps(one)[1:-1]), "tools::values", "tool.strings-survive"),
    "ascii-only": (
        _strings(lambda one: one.encode("ascii", "replace").decode()),
        "tools::values",
        "tool.strings-survive",
    ),
    "digits-become-numbers": (
        _strings(lambda one: int(one) if one.isdecimal() else one),
        "tools::values",
        "tool.values-keep-types",
    ),
    "names-lowercased": (
        _unforced(in_calls(lambda call: call | {"name": call["name"].lower()})),
        "tools::long-name",
        "tool.name-declared",
    ),
}
