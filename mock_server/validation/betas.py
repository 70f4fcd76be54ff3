"""Fields and values that exist only under a beta header."""

from collections.abc import Iterator, Sequence
from typing import Any

from msgconform._common.data import load_table
from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import Json
from msgconform.mock_server.validation.headers import Protocol
from msgconform.mock_server.validation.schema_set import resolve
from msgconform.mock_server.validation.wording import EXTRA_INPUT, one_of, unexpected_tag

SUPERSEDED = {"output_format": "This field is deprecated. Use 'output_config.format' instead."}


def check_beta_gates(body: Json, protocol: Protocol) -> None:
    table = load_table("betas")
    if not protocol.tolerates_unknown_keys:
        for pattern, betas in table["fields"].items():
            if protocol.betas.isdisjoint(betas):
                for path, _ in _find(body, pattern.split(".")):
                    raise ApiError(f"{path}: {SUPERSEDED.get(pattern, EXTRA_INPUT)}")
    for gate in table["values"]:
        locked = [value for value, betas in gate["betas"].items() if protocol.betas.isdisjoint(betas)]
        for path, value in _find(body, gate["path"].split(".")):
            if value in locked:
                allowed = [choice for choice in resolve(gate["choices"])["enum"] if choice not in locked]
                raise ApiError(_locked_value(path, value, allowed))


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
        # The API counts `thinking` as a union, and so names its tag.
        tag = f".{node['type']}" if path == ".thinking" else ""
        yield from _find(node[steps[0]], steps[1:], f"{path}{tag}.{steps[0]}")
