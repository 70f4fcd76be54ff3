"""Fields and values that exist only under a beta header."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from msgconform._common.data import load_table
from msgconform.mock_server.api.headers import Protocol
from msgconform.mock_server.api.validation.schema_set import resolve
from msgconform.mock_server.api.validation.wording import EXTRA_INPUT, one_of, unexpected_tag
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.state.mock_state import MockState

SUPERSEDED = {"output_format": "This field is deprecated. Use 'output_config.format' instead."}
RETIRED_BETA = "computer-use-2024-10-22"
NARROWER_SUBJECTS = {"tools.*.tools": "mcp_toolset"}
"""For a field that has the name of a common one."""


def with_retired_beta(body: Json, protocol: Protocol, state: MockState) -> Protocol:
    """LiteLLM still offers this beta's tools, but has dropped its header along with its models."""
    model = state.catalog.find(body["model"])
    is_tolerated = model is not None and model.lifecycle == "retired" and not state.settings.strict
    is_needed = any((tool.get("type") or "").endswith("_20241022") for tool in body.get("tools") or ())
    if not (is_tolerated and is_needed) or RETIRED_BETA in protocol.betas:
        return protocol
    state.warn_once(f"a tool needs the beta {RETIRED_BETA}: served without it, since the model is retired")
    return replace(protocol, betas=protocol.betas | {RETIRED_BETA})


def check_beta_gates(body: Json, subjects: frozenset[str], protocol: Protocol) -> None:
    if subjects.isdisjoint(_gated_subjects()):
        return
    table = load_table("betas")
    if not protocol.tolerates_unknown_keys:
        for pattern, betas in table["fields"].items():
            if protocol.betas.isdisjoint(betas) and _subject_of(pattern) in subjects:
                for path, _ in _find(body, pattern.split(".")):
                    raise ApiError(f"{path}: {SUPERSEDED.get(pattern, EXTRA_INPUT)}")
    for gate in table["values"]:
        if subjects.isdisjoint(_subjects_of(gate)):
            continue
        locked = [value for value, betas in gate["betas"].items() if protocol.betas.isdisjoint(betas)]
        for path, value in _find(body, gate["path"].split(".")):
            if value in locked:
                allowed = [choice for choice in resolve(gate["choices"])["enum"] if choice not in locked]
                # With no value allowed, the field itself needs a beta, though an unknown one let it pass.
                field = path.partition(".")[0]
                raise ApiError(_locked_value(path, value, allowed) if allowed else f"{field}: {EXTRA_INPUT}")


@cache
def _gated_subjects() -> frozenset[str]:
    table = load_table("betas")
    return frozenset(map(_subject_of, table["fields"])).union(*map(_subjects_of, table["values"]))


def _subjects_of(gate: Json) -> Iterable[str]:
    subject = _subject_of(gate["path"])
    return gate["betas"] if subject == "type" else [subject]


def _subject_of(pattern: str) -> str:
    """The field of the body, a message, a block or a tool through which the path leads."""
    if pattern in NARROWER_SUBJECTS:
        return NARROWER_SUBJECTS[pattern]
    for holder in ("messages.*.content.*.", "messages.*.", "tools.*."):
        pattern = pattern.removeprefix(holder)
    return pattern.partition(".")[0]


def _locked_value(path: str, value: str, allowed: list[str]) -> str:
    if path.endswith(".type"):
        return unexpected_tag(path.removesuffix(".type"), value, allowed)
    return f"{path}: Input should be {one_of(allowed)}"


def _find(node: Any, steps: Sequence[str], path: str = "") -> Iterator[tuple[str, Any]]:
    if not steps:
        yield path.removeprefix("."), node
    elif steps[0] == "*" and isinstance(node, list):
        for index, item in enumerate(node):
            yield from _find(item, steps[1:], f"{path}.{index}")
    elif isinstance(node, dict) and steps[0] in node:
        # The API counts `thinking` and a tool as unions, and so names their tags.
        is_union = path == ".thinking" or (path.startswith(".tools.") and steps[0] != "type")
        tag = f".{node['type']}" if is_union else ""
        yield from _find(node[steps[0]], steps[1:], f"{path}{tag}.{steps[0]}")
