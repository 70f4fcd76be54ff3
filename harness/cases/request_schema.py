"""Asks the request schema what may stand where, so that cases follow it rather than memory."""

from typing import Any

from msgconform._common.data import load_schemas
from msgconform._common.schema_check import misfits
from msgconform.harness.wire.values import Json

REQUEST = "request-2023-06-01.json"


def _at(reference: str) -> Any:
    name, _, pointer = reference.partition("#")
    node: Any = load_schemas()[name]
    for key in pointer.split("/")[1:]:
        node = node[key]
    return node


def kinds_in(reference: str) -> list[str]:
    """The types of a tagged union."""
    return list(_at(reference)["properties"]["type"]["enum"])


def fields_of(reference: str) -> list[str]:
    return list(_at(reference)["properties"])


def takes(reference: str, field: str, value: Any) -> bool:
    return not misfits(f"{reference}{'' if '#' in reference else '#'}/properties/{field}", value)


def with_nulls(reference: str, value: Json, leaving: tuple[str, ...] = ()) -> Json:
    """The object with null in each absent field that may be null."""
    nullable = [
        field for field in fields_of(reference) if field not in leaving and takes(reference, field, None)
    ]
    return value | {field: None for field in nullable if field not in value}
