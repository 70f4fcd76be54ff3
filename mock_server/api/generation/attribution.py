"""The block with which Claude Code opens its system prompt. It is metadata, and changes with each request."""

from dataclasses import replace

from msgconform.mock_server.core.request import Request

ATTRIBUTION_PREFIX = "x-anthropic-billing-header:"


def has_attribution(request: Request) -> bool:
    system = request.body.get("system")
    return isinstance(system, list) and bool(system) and system[0]["text"].startswith(ATTRIBUTION_PREFIX)


def without_attribution(request: Request) -> Request:
    if not has_attribution(request):
        return request
    return replace(request, body={**request.body, "system": request.body["system"][1:]})
