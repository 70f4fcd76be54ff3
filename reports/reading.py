"""Reads a result.json back."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from msgconform._common.user_files import read_user_json
from msgconform.reports.reasons import reason_for
from msgconform.reports.result import Result

RESULT_FILE = "result.json"
MAX_RESULT_BYTES = 256 * 1024 * 1024
_NOT_SELECTED = "no case that ran exercises it"


def result_file(path: Path) -> Path:
    """A report folder stands for the result in it."""
    return path / RESULT_FILE if path.is_dir() else path


def read_document(path: Path) -> dict[str, Any]:
    document: dict[str, Any] = read_user_json(result_file(path), "result.json", MAX_RESULT_BYTES)
    return document


def read_result(path: Path) -> Result:
    return result_from(read_document(path))


def result_from(document: dict[str, Any]) -> Result:
    """The document must fit the schema. Keys that a later release added are passed over."""
    result: Result = _build(Result, document)
    rules = {rule.id: rule for rule in result.rules}
    # Version 0.1.0 stored neither of these.
    clients = [
        client if "reason" in stored else replace(client, reason=reason_for(client, rules, {}))
        for client, stored in zip(result.clients, document["clients"], strict=True)
    ]
    if "selection" not in document and any(rule.reason == _NOT_SELECTED for rule in result.rules):
        result = replace(result, selection="a part of the suite")
    return replace(result, clients=clients)


def _build(kind: Any, value: Any) -> Any:
    if get_origin(kind) in (list, Sequence):
        return [_build(get_args(kind)[0], member) for member in value]
    if is_dataclass(kind) and isinstance(kind, type):
        known = _field_types(kind).items()
        return kind(**{name: _build(inner, value[name]) for name, inner in known if name in value})
    return kind(value) if isinstance(kind, type) and issubclass(kind, Enum) else value


@cache
def _field_types(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in fields(kind)}
