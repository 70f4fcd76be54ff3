"""The routes of the API, with their parameters and replies, around the types of components.py."""

import json
import re
from typing import Any

from scripts.openapi.components import Components, Schema

VERSIONS = ["2023-06-01", "2026-10-21"]
BATCHES = "/v1/messages/batches"
STRING = {"type": "string"}
DESCRIPTION = (
    "Anthropic's Messages API as msgconform describes it. This is not a publication of Anthropic. It is "
    "generated from the JSON Schemas in the same folder, so change those and run `make docs`. Requests are "
    "closed. Replies are open: the API adds fields, and variants to each union that is marked `x-open-union`."
)


def document_text() -> str:
    return json.dumps(document(), indent=2) + "\n"


def document() -> Schema:
    components = Components()
    paths: dict[str, Schema] = {}
    for resource in (_messages, _models, _batches, _files):
        for route, operation in resource(components).items():
            method, path = route.split()
            paths.setdefault(path, {})[method.lower()] = operation
            paths[path]["parameters"] = _path_parameters(path)
    error = {
        "description": "A refusal or a failure. A proxy before the API may answer in plain text instead.",
        "headers": {
            **_REPLY_HEADERS,
            "x-should-retry": _header(
                "Whether to retry, whatever the status suggests.", enum=["true", "false"]
            ),
            "retry-after": _header("The seconds to wait before a retry."),
        },
        "content": _json(components.use("error.json")),
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Messages API", "version": VERSIONS[0], "description": DESCRIPTION},
        "security": [{"apiKey": []}, {"bearerToken": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {
                "apiKey": {"type": "apiKey", "in": "header", "name": "x-api-key"},
                "bearerToken": {"type": "http", "scheme": "bearer"},
            },
            "parameters": _PARAMETERS,
            "responses": {"Error": error},
            "schemas": dict(sorted(components.types.items())),
        },
    }


def _messages(components: Components) -> dict[str, Schema]:
    use = components.use
    # An event and a line of results are described as OpenAPI 3.2 settles it, since 3.1 leaves it open.
    data = STRING | {"contentMediaType": "application/json", "contentSchema": use("stream-event.json")}
    event = {"type": "object", "required": ["event", "data"], "properties": {"event": STRING, "data": data}}
    prompt = {"model": "claude-haiku-4-5", "messages": [{"role": "user", "content": "Count from 1 to 3"}]}
    whole = prompt | {"max_tokens": 50}
    return {
        "POST /v1/messages": _operation(
            "createMessage",
            "Create a message",
            "The message, or with `stream: true` server-sent events, each with a StreamEvent as its data.",
            _json(use("message.json")) | {"text/event-stream": {"schema": event}},
            body=_json(use(f"request-{VERSIONS[0]}.json"), whole=whole, streamed=whole | {"stream": True}),
        ),
        "POST /v1/messages/count_tokens": _operation(
            "countTokens",
            "Count the tokens of a prompt",
            "The count.",
            _json(use("count-tokens-response.json")),
            body=_json(use(f"count-tokens-request-{VERSIONS[0]}.json"), prompt=prompt),
        ),
    }


def _models(components: Components) -> dict[str, Schema]:
    page, model = (_json(components.use(f"model-list.json{part}")) for part in ("", "#/$defs/model"))
    lifecycle = _query(
        "lifecycle[]",
        "Without it, active and deprecated models are listed.",
        {"type": "array", "items": {"type": "string", "enum": ["active", "deprecated", "retired"]}},
    )
    return {
        "GET /v1/models": _operation("listModels", "List models", "One page.", page, [*_PAGING, lifecycle]),
        "GET /v1/models/{model_id}": _operation(
            "getModel", "Get a model by id or alias", "The model.", model
        ),
    }


def _batches(components: Components) -> dict[str, Schema]:
    batch, request = _json(components.use("batch.json")), _json(components.use("request-batch.json"))
    page, result, deletion = (
        components.use(f"batch.json#/$defs/{part}") for part in ("page", "result", "deletion")
    )
    one = BATCHES + "/{message_batch_id}"
    return {
        f"POST {BATCHES}": _operation("createBatch", "Create a batch", "The batch.", batch, body=request),
        f"GET {BATCHES}": _operation("listBatches", "List batches", "One page.", _json(page), _PAGING),
        f"GET {one}": _operation("getBatch", "Get a batch", "The batch.", batch),
        f"DELETE {one}": _operation(
            "deleteBatch", "Delete a batch that has ended", "Its id.", _json(deletion)
        ),
        f"POST {one}/cancel": _operation("cancelBatch", "Cancel a batch", "The batch.", batch),
        f"GET {one}/results": _operation(
            "getBatchResults",
            "Get the results of a batch that has ended",
            "One BatchResultLine on each line, in any order.",
            {"application/x-jsonl": {"schema": {"type": "array", "items": result}}},
        ),
    }


def _files(components: Components) -> dict[str, Schema]:
    file, page, deletion = (
        _json(components.use(f"file.json{part}")) for part in ("", "#/$defs/page", "#/$defs/deletion")
    )
    binary = {"type": "string", "format": "binary"}
    lifetime = {"type": "integer", "minimum": 3600, "maximum": 7_776_000}
    form = {
        "type": "object",
        "required": ["file"],
        "properties": {"file": binary, "expires_in_seconds": lifetime},
    }
    filters = [
        _query("page", "The `next_page` of the previous reply.", STRING),
        _query(
            "ids[]",
            "Only these files. It cannot be used with `page` or `limit`.",
            {"type": "array", "items": STRING, "maxItems": 100},
        ),
    ]
    return {
        "POST /v1/files": _operation(
            "uploadFile",
            "Upload a file",
            "Its metadata.",
            file,
            body={"multipart/form-data": {"schema": form}},
        ),
        "GET /v1/files": _operation(
            "listFiles",
            "List files",
            "One page. `after_id` and `before_id` count only under the beta files-api-2025-04-14.",
            page,
            [*_PAGING, *filters],
        ),
        "GET /v1/files/{file_id}": _operation("getFile", "Get a file's metadata", "The metadata.", file),
        "DELETE /v1/files/{file_id}": _operation("deleteFile", "Delete a file", "Its id.", deletion),
        "GET /v1/files/{file_id}/content": _operation(
            "downloadFile", "Download a file that a tool wrote", "Its bytes.", {"*/*": {"schema": binary}}
        ),
    }


def _operation(
    name: str,
    summary: str,
    reply: str,
    content: Schema,
    query: list[Schema] | None = None,
    body: Schema | None = None,
) -> Schema:
    error = {"$ref": "#/components/responses/Error"}
    return {
        "operationId": name,
        "summary": summary,
        **({"parameters": query} if query else {}),
        **({"requestBody": {"required": True, "content": body}} if body else {}),
        "responses": {
            "200": {"description": reply, "headers": _REPLY_HEADERS, "content": content},
            "4XX": error,
            "5XX": error,
        },
    }


def _path_parameters(path: str) -> list[Schema]:
    named = [
        {"name": name, "in": "path", "required": True, "schema": STRING | {"minLength": 1}}
        for name in re.findall(r"\{(\w+)\}", path)
    ]
    return [*named, _shared("Version"), _shared("Beta")]


def _json(schema: Schema, **examples: Any) -> Schema:
    shown = {"examples": {name: {"value": value} for name, value in examples.items()}} if examples else {}
    return {"application/json": {"schema": schema, **shown}}


def _query(name: str, description: str, schema: Schema) -> Schema:
    return {"name": name, "in": "query", "description": description, "schema": schema}


def _header(description: str, **keywords: Any) -> Schema:
    return {"description": description, "schema": STRING | keywords}


def _shared(name: str) -> Schema:
    return {"$ref": f"#/components/parameters/{name}"}


_REPLY_HEADERS = {"request-id": _header("Identifies the request.")}
_PAGING = [_shared("Limit"), _shared("AfterId"), _shared("BeforeId")]
_PARAMETERS = {
    "Version": {"name": "anthropic-version", "in": "header", "required": True}
    | _header(
        "The request types are those of 2023-06-01. Version 2026-10-21 refuses `temperature`, `top_k`, "
        "`top_p`, documents in assistant messages and citations in user text. Replies are the same in both.",
        enum=VERSIONS,
    ),
    "Beta": {"name": "anthropic-beta", "in": "header"} | _header("Names of betas, separated by commas."),
    "Limit": _query(
        "limit", "The size of a page; 20 if absent.", {"type": "integer", "minimum": 1, "maximum": 1000}
    ),
    "AfterId": _query("after_id", "The `last_id` of a page, to get the next one.", STRING),
    "BeforeId": _query("before_id", "The `first_id` of a page, to get the previous one.", STRING),
}
