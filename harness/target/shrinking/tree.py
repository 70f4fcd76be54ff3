"""A request, headers included, as one JSON tree: where a node stands, and how to change it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from msgconform.harness.target.outgoing import Outgoing, message_request
from msgconform.harness.wire.values import Json, as_object, body_object, type_of

Path = tuple[str | int, ...]
GONE = object()
MESSAGES = ("body", "messages")
# In a schema, the keys of these are names, and no keywords.
SCHEMA_MAPS = ("properties", "patternProperties", "$defs", "definitions", "dependentRequired")
TOOL_NAME, CALL_ID = "a tool's name", "a call's id"
PROPERTY_NAME, ARGUMENT_NAME = "a property's name", "an argument's name"
SCHEMA, CALL_INPUT = "a tool's schema", "the input of a call"
_VERSION, _BETAS = "anthropic-version", "anthropic-beta"
_OPEN_BLOCKS = ("text", "tool_use", "tool_result", "image", "document", "search_result", "tool_reference")


def tree_of(outgoing: Outgoing) -> Json:
    """A key that is absent would add nothing. `size` is that of a body padded with spaces."""
    data, headers = outgoing.body or b"", outgoing.headers
    extras = {
        "betas": [beta for beta in headers.get(_BETAS, "").split(",") if beta],
        "headers": {name: value for name, value in headers.items() if name not in (_VERSION, _BETAS)},
        "query": outgoing.path.partition("?")[2],
        "size": len(data) if data.endswith(b" ") else 0,
    }
    return {"body": body_object(data.rstrip(b" "))} | {key: value for key, value in extras.items() if value}


def outgoing_of(tree: Json, original: Outgoing) -> Outgoing:
    path = "?".join(filter(None, [original.path.partition("?")[0], tree.get("query")]))
    outgoing = message_request(tree["body"], path).with_betas(*tree.get("betas", ()))
    return replace(
        outgoing.with_headers({_VERSION: original.headers[_VERSION], **tree.get("headers", {})}),
        body=(outgoing.body or b"").ljust(tree.get("size", 0)),
        output_tokens=min(outgoing.output_tokens, original.output_tokens),
    )


def node_at(tree: Json, path: Path) -> Any:
    node: Any = tree
    for key in path:
        node = node[key]
    return node


def with_node(node: Any, path: Path, new: Any) -> Any:
    if not path:
        return new
    copy = node.copy()
    copy[path[0]] = with_node(node[path[0]], path[1:], new)
    return copy


def is_opaque(tree: Json, path: Path) -> bool:
    """Signed, encoded or constrained, so that it is valid only as a whole."""
    node, key = node_at(tree, path), path[-1] if path else ""
    if place_of(tree, path) in (SCHEMA, CALL_INPUT):
        return False
    if key == "input_schema":
        return node_at(tree, path[:-1]).get("strict") is True
    is_block = path[-2:-1] == ("content",) and isinstance(key, int)
    return key in ("source", "schema", "citations") or (is_block and type_of(node) not in _OPEN_BLOCKS)


def place_of(tree: Json, path: Path) -> str:
    """What holds the node."""
    match path:
        case ("body", "tools", _, "input_schema", _, *_):
            return SCHEMA
        case ("body", "tools", _, _, *_):
            return "a tool"
        case ("body", "system", *_):
            return "the system prompt" if len(path) > 2 else "the request"
        case ("body", "messages", _, "content", _, "input", _, *_):
            return CALL_INPUT
        case ("body", "messages", _, "content", _, "content", *_):
            return "a tool result"
        case ("body", "messages", turn, _, *_):
            role = tree["body"]["messages"][turn]["role"]
            return f"{'an' if role == 'assistant' else 'a'} {role} message"
        case ("body", field, _, *_) if field not in ("messages", "tools"):
            return str(field)
    return "the request"


def is_property(path: Path) -> bool:
    """Whether the last key, within a tool's schema, is a name."""
    is_name = follows_map = False
    for key in path[4:] if path[1:4:2] == ("tools", "input_schema") else ():
        is_name = follows_map
        follows_map = key in SCHEMA_MAPS and not is_name
    return is_name


def kind_of_key(tree: Json, path: Path) -> str | None:
    """None unless the sender chose it freely."""
    if is_property(path):
        return PROPERTY_NAME if path[-2] == "properties" else None
    return ARGUMENT_NAME if isinstance(path[-1], str) and place_of(tree, path) == CALL_INPUT else None


def kind_of_string(tree: Json, path: Path) -> str | None:
    """None unless the sender chose it freely."""
    place, key = place_of(tree, path), path[-1]
    if place == SCHEMA and path[-2] == "required":
        return PROPERTY_NAME
    if place in (SCHEMA, "a tool") and key in ("description", "title"):
        return f"a {key} in {place}"
    if place == CALL_INPUT:
        return "a call's argument"
    if place == SCHEMA or path[0] != "body":
        return None
    if key in ("name", "tool_name"):
        is_predefined = place == "a tool" and "input_schema" not in as_object(node_at(tree, path[:-1]))
        return None if is_predefined else TOOL_NAME
    if key in ("text", "content"):
        return f"the text of {place}"
    names = {"id": CALL_ID, "tool_use_id": CALL_ID, "system": "the system prompt", "user_id": "user_id"}
    return "a stop sequence" if place == "stop_sequences" else names.get(str(key))


def rewritten(
    tree: Json, change: Callable[[Path, Any], Any], rename: Callable[[Path], Any] = lambda path: path[-1]
) -> Json:
    """`change` sees each node that may be changed, and gives it back, another, or GONE."""

    def visit(path: Path, node: Any) -> Any:
        new = change(path, node) if path else node
        if new is not node or not isinstance(node, dict | list) or is_opaque(tree, path):
            return new
        entries = node.items() if isinstance(node, dict) else enumerate(node)
        kept = [(key, one) for key, inner in entries if (one := visit((*path, key), inner)) is not GONE]
        if isinstance(node, dict):
            return {rename((*path, key)): one for key, one in kept}
        return [one for _, one in kept] if kept or not node or path == MESSAGES else GONE

    result: Json = visit((), tree)
    return result


def with_strings(tree: Json, kind: str, change: Callable[[str], str]) -> Json:
    """Changes every string of a kind, so that those which refer to each other still do."""

    def value(path: Path, node: Any) -> Any:
        return change(node) if isinstance(node, str) and kind_of_string(tree, path) == kind else node

    def key(path: Path) -> Any:
        return change(str(path[-1])) if kind_of_key(tree, path) == kind else path[-1]

    return rewritten(tree, value, key)
