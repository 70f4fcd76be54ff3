"""Rules about the schemas in a request: those of tools, and that of the output format."""

import re

import orjson

from msgconform.mock_server.api.validation.schema_subset import Complexity, OutsideSubset, check_subset
from msgconform.mock_server.api.validation.walk import about, tool_definitions
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.json_schema import is_json_schema, without_nulls
from msgconform.mock_server.core.request import Json, Request, is_custom
from msgconform.mock_server.core.work import Load

MAX_LIGHT_SUBSCHEMAS = 500
MAX_STRICT_TOOLS = 20
MAX_OPTIONAL_PARAMETERS = 24
MAX_UNION_PARAMETERS = 16
# Letters beyond ASCII pass, because the API has been reported to take them.
PROPERTY_KEY = re.compile(r"[\w.-]{1,64}")


def load_of_schemas(request: Request) -> Load:
    """Of checking them. A strict one is walked in Python, so it takes long for its size."""
    strict = [
        request.output_schema,
        *(tool.get("input_schema") for tool in request.tools if tool.get("strict")),
    ]
    return Load.MEDIUM if orjson.dumps(strict).count(b"{") > MAX_LIGHT_SUBSCHEMAS else Load.LIGHT


@about("tools", "tool_addition", "output_config", "output_format")
def check_schemas(request: Request) -> None:
    if "tool_addition" in request.subjects:
        strict = _checked_tools(request.body)
    else:
        strict = [*_checked_list(request.fragments.tools)]
    if len(strict) > MAX_STRICT_TOOLS:
        raise ApiError(
            f"Too many strict tools ({len(strict)}). The maximum number of strict tools supported is "
            f"{MAX_STRICT_TOOLS}. Try reducing the number of tools marked as strict."
        )
    if request.output_schema is not None:
        is_current = request.body.get("output_config", {}).get("format")
        path = "output_config.format.schema" if is_current else "output_format.schema"
        _check_is_schema(request.output_schema, path)
        strict.append((path, request.output_schema))
    if strict:
        _check_compilable(
            strict, standard_keywords_only="nonstandard_schema_keywords" not in request.model.features
        )


@cached
def _checked_list(tools: list[Json]) -> list[tuple[str, Json]]:
    return _checked_tools({"tools": tools, "messages": []})


def _checked_tools(body: Json) -> list[tuple[str, Json]]:
    """Gives the path and schema of each strict one."""
    strict = []
    for path, tool in tool_definitions(body):
        if is_custom(tool):
            schema = without_nulls(tool["input_schema"])
            _check_is_schema(schema, f"{path}.input_schema")
            if not all(map(PROPERTY_KEY.fullmatch, schema.get("properties", ()))):
                raise ApiError(
                    f"{path}.input_schema.properties: Property keys should match pattern "
                    "'^[a-zA-Z0-9_.-]{1,64}$'"
                )
            if tool.get("strict"):
                strict.append((path, schema))
    return strict


def _check_is_schema(schema: Json, path: str) -> None:
    if not is_json_schema(schema):
        raise ApiError(f"{path}: JSON schema is invalid. It must match JSON Schema draft 2020-12.")


def _check_compilable(schemas: list[tuple[str, Json]], *, standard_keywords_only: bool) -> None:
    total = Complexity()
    for path, schema in schemas:
        try:
            check_subset(schema, total, standard_keywords_only=standard_keywords_only)
        except OutsideSubset as fault:
            raise ApiError(f"{path}: {fault}") from None
    if total.optional_parameters > MAX_OPTIONAL_PARAMETERS:
        raise ApiError(
            f"Schemas contains too many optional parameters ({total.optional_parameters}), which would make "
            f"grammar compilation inefficient (limit: {MAX_OPTIONAL_PARAMETERS})."
        )
    if total.union_parameters > MAX_UNION_PARAMETERS:
        raise ApiError(
            f"Schemas contains too many parameters with union types ({total.union_parameters} parameters "
            f"with type arrays or anyOf; limit: {MAX_UNION_PARAMETERS})."
        )
