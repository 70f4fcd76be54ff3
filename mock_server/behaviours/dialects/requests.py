"""Turns a body in a dialect into one that the reference takes. Not yet validated, it may hold anything."""

from typing import Any

from msgconform.mock_server.behaviours.dialects.dialect import Dialect
from msgconform.mock_server.behaviours.dialects.selectors import apply_edits, path_to, select
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, as_blocks

# The mock takes any signature that is base64 and not its own.
STAND_IN_SIGNATURE = "dW5zaWduZWQ="


def translate(body: Json, dialect: Dialect, model_id: str) -> None:
    for selector in dict.fromkeys([*dialect.refuses, *dialect.for_model(model_id, "refuses")]):
        _refuse(body, selector, dialect.name if selector in dialect.refuses else model_id)
    apply_edits(body, dialect.request_edits)
    if "system-first" in dialect.promises:
        _hoist_system_message(body)
    if not dialect.signatures:
        for block, _ in select(body, "messages.*.content.*.type=thinking"):
            block["signature"] = block.get("signature") or STAND_IN_SIGNATURE


def _refuse(body: Json, selector: str, refuser: str) -> None:
    for parent, key in select(body, selector):
        # SDKs send a reply back with null in the fields that it did not have.
        if parent[key] not in (None, []):
            subject = repr(parent[key]) if "=" in selector else "This field"
            raise ApiError(f"{path_to(parent, key, body)}: {subject} is not supported by {refuser}")


def _hoist_system_message(body: Json) -> None:
    match body.get("messages"):
        case [{"role": "system", "content": content}, *rest] if _is_content(content):
            if _is_content(system := body.get("system") or ""):
                body.update(system=[*as_blocks(system), *as_blocks(content)], messages=rest)


def _is_content(value: Any) -> bool:
    return isinstance(value, str | list)


def take_raw_output(body: Json) -> bool:
    wanted = body.pop("raw_output", None)
    if not isinstance(wanted, bool | None):
        raise ApiError("raw_output: Input should be a valid boolean")
    return bool(wanted)
