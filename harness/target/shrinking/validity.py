"""Keeps a request valid while parts are taken from it, so that a refusal is still the server's fault."""

import json
import re

from msgconform._common.data import load_table
from msgconform._common.schema_check import misfits
from msgconform.harness.exchange.flaws import FLAWS, SentRequest
from msgconform.harness.wire.values import Json, as_list, as_object, as_objects, type_of

_ASKING, _NOTING = {"role": "user", "content": "Say hello."}, {"role": "assistant", "content": "Noted."}
_DEFINITION = re.compile(r'"\$ref": "#/(\$defs|definitions)/([^"/]+)')


def mended(messages: list[Json], original: list[Json]) -> list[Json]:
    """Calls and results go in pairs, and plain turns fill the gaps that the original did not have."""
    sent = SentRequest({"messages": messages}, None, is_recording=False)
    paired = sent.ids("tool_use", "id") & sent.ids("tool_result", "tool_use_id")
    turns: list[Json] = []
    for message in filter(None, (_with_pairs_only(one, paired) for one in messages)):
        before, role = turns[-1]["role"] if turns else None, message["role"]
        opens_wrongly = before is None and role not in ("user", original[0]["role"])
        if opens_wrongly or (before, role) == ("assistant", "system"):
            turns.append(_ASKING)
        elif (before, role) == ("system", "user"):
            turns.append(_NOTING)
        turns.append(message)
    is_new_prefill = turns and turns[-1]["role"] == "assistant" and original[-1]["role"] != "assistant"
    return [*turns, _ASKING] if is_new_prefill or not turns else turns


def _with_pairs_only(message: Json, paired: set[str]) -> Json | None:
    if "content" not in message:
        return None
    if not (blocks := as_objects(message["content"])):
        return message
    keys = {"tool_use": "id", "tool_result": "tool_use_id"}
    kept = [one for one in blocks if type_of(one) not in keys or one.get(keys[type_of(one)]) in paired]
    while kept and type_of(kept[-1]).endswith("thinking"):
        kept.pop()
    return message | {"content": kept} if kept else None


def is_valid(tree: Json, version: str) -> bool:
    body = tree["body"]
    sent, tools = SentRequest(body, version, is_recording=False), as_objects(body.get("tools"))
    if misfits(f"request-{version}.json", body) or any(flaw.is_in(sent) for flaw in FLAWS):
        return False
    needed = (betas for field, betas in load_table("betas")["fields"].items() if _has(body, field.split(".")))
    names = [tool.get("name") for tool in tools]
    referred = [
        part.get("tool_name")
        for result in sent.blocks("tool_result")
        for part in as_objects(result.get("content"))
        if type_of(part) == "tool_reference"
    ]
    return (
        all(set(betas) & set(tree.get("betas", ())) for betas in needed)
        and as_object(body.get("thinking")).get("budget_tokens", -1) < body["max_tokens"]
        and ("thinking" in body or "clear_thinking" not in json.dumps(body.get("context_management")))
        and (bool(tools) or not body.get("tool_choice"))
        and not (tools and all(tool.get("defer_loading") for tool in tools))
        and len(set(names)) == len(names)
        and set(referred) <= set(names)
        and all(_has_its_definitions(as_object(tool.get("input_schema"))) for tool in tools)
    )


def _has(node: object, keys: list[str]) -> bool:
    if not keys:
        return node is not None
    inner = as_list(node) if keys[0] == "*" else [as_object(node).get(keys[0])]
    return any(_has(one, keys[1:]) for one in inner)


def _has_its_definitions(schema: Json) -> bool:
    return all(name in schema.get(group, ()) for group, name in _DEFINITION.findall(json.dumps(schema)))
