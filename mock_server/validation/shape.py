"""Checks a body against its published schema, and reports the fault that the real API would."""

import jsonschema_rs

from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import Json
from msgconform.mock_server.validation.schema_set import resolve, validator
from msgconform.mock_server.validation.violation import locate
from msgconform.mock_server.validation.wording import EXTRA_INPUT, describe


def check_shape(body: Json, schema_name: str, *, closed: bool) -> Json:
    """Returns the body without unknown top-level keys, so that nothing unchecked is read later."""
    schema = resolve(schema_name)
    if not validator(schema_name, closed=closed).is_valid(body):
        raise ApiError(_first_fault(body, schema_name, closed))
    known = body if closed else {name: value for name, value in body.items() if name in schema["properties"]}
    _check_integers(known)
    return known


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


def _check_integers(body: Json) -> None:
    """JSON Schema counts 16.0 as an integer; the API does not."""
    thinking = body.get("thinking", {})
    numbers = {
        "thinking.enabled.budget_tokens": thinking["budget_tokens"]
        if thinking.get("type") == "enabled"
        else 0,
        "max_tokens": body.get("max_tokens"),
        "top_k": body.get("top_k"),
    }
    for path, number in numbers.items():
        if isinstance(number, float):
            raise ApiError(f"{path}: Input should be a valid integer")
