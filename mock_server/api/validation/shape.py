"""Checks a body against its published schema, and reports the fault that the real API would."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby, islice
from typing import Any

import jsonschema_rs

from msgconform.mock_server.api.validation.schema_set import resolve, validator
from msgconform.mock_server.api.validation.wording import EXTRA_INPUT, describe, locate
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.fragments import Fragment, cached
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.request_index import Fragments

SLICE_ITEMS = 100
FEW_BLOCKS = 10
MANY_MESSAGES = 2000
"""More would not stay in the cache, and far more are beyond the schema's limit on the list."""


def fits_shape(body: Json, fragments: Fragments, schema_name: str) -> bool:
    """Whether it fits with no unknown key. What requests repeat is judged on its own."""
    rest, messages = dict(body), body.get("messages")
    for field, fragment in (("tools", fragments.tools), ("system", fragments.system)):
        if type(body.get(field)) is list:
            if not _fits(schema_name, field)(fragment):
                return False
            rest[field] = []
    if type(messages) is list and 1 < len(messages) <= MANY_MESSAGES:
        if not all(map(_fits(schema_name, "messages"), fragments.messages[:-1])):
            return False
        rest["messages"] = messages[-1:]
    return validator(schema_name, closed=True).is_valid(rest)


@cache
def _fits(schema_name: str, field: str) -> Callable[[Fragment[Any]], bool]:
    """For a whole list, or for one of the messages."""
    is_valid = validator(f"{schema_name}#/properties/{field}", closed=True).is_valid
    return cached((lambda message: is_valid([message])) if field == "messages" else is_valid)


def check_shape(body: Json, schema_name: str, *, closed: bool) -> None:
    """Unless `closed`, unknown keys are deleted, not refused, so that nothing unchecked is read later."""
    if validator(schema_name, closed=True).is_valid(body):
        return
    if closed or not validator(schema_name, closed=False).is_valid(body):
        raise ApiError(_first_fault(body, schema_name, closed))
    known = resolve(schema_name)["properties"]
    for name in list(body):
        if name not in known:
            del body[name]
            continue
        # An error takes kilobytes, and finding them holds up every thread, so a slice is searched at a time.
        for _ in _narrowed(body, name):
            _drop_unknown_keys(body[name], f"{schema_name}#/properties/{name}")


def _drop_unknown_keys(value: Any, reference: str) -> None:
    for error in list(validator(reference, closed=True).iter_errors(value)):
        if isinstance(error.kind, jsonschema_rs.ValidationErrorKind.AdditionalProperties):
            holder = value
            for step in error.instance_path:
                holder = holder[step]
            for key in error.kind.unexpected:
                holder.pop(key, None)


def _narrowed(holder: Json, name: str) -> Iterator[None]:
    """Yields with each slice of the list `holder[name]` in its place, and of the content of its items."""
    items = holder[name]
    if not isinstance(items, list):
        yield
        return
    for has_many, run in groupby(items, _has_many_blocks):
        while piece := list(islice(run, 1 if has_many else SLICE_ITEMS)):
            holder[name] = piece
            yield from _narrowed(piece[0], "content") if has_many else [None]
    holder[name] = items


def _has_many_blocks(item: Any) -> bool:
    content = item.get("content") if isinstance(item, dict) else None
    return isinstance(content, list) and (len(content) > FEW_BLOCKS or any(map(_has_many_blocks, content)))


def _first_fault(body: Json, schema_name: str, closed: bool) -> str:
    """Goes field by field in the schema's order, and within a field puts unknown keys last."""
    schema = resolve(schema_name)
    for name in schema["properties"]:
        if name not in body:
            if name in schema["required"]:
                return f"{name}: Field required"
            continue
        reference = f"{schema_name}#/properties/{name}"
        for refuse_unknown_keys in (False, True) if closed else (False,):
            try:
                validator(reference, closed=refuse_unknown_keys).validate(body[name])
            except jsonschema_rs.ValidationError as error:
                return describe(locate(error, reference, name, body[name]))
    unknown = next(name for name in body if name not in schema["properties"])
    return f"{unknown}: {EXTRA_INPUT}"
