"""Gateway mode: what a request says beside its conversation reaches the backend."""

from collections.abc import Iterator, Mapping
from typing import Any

from msgconform._common.text import brief
from msgconform.harness.gateway.comparison.containment import gap_in, schema_gap, without_defaults
from msgconform.harness.gateway.comparison.exchange import GatewayExchange
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.gateway.rules.base import gateway_rule, unless
from msgconform.harness.rules.base import (
    GATEWAY_DOCS,
    MUST,
    PASS,
    SHOULD,
    Fail,
    Unsupported,
    Verdicts,
    expect,
)
from msgconform.harness.wire.values import Json, as_count, as_list, as_object, as_objects, as_text, type_of

# A gateway may lower a limit to its model's own, and no model's is below this.
_LEAST_MODEL_LIMIT = 4096
_COMPARED_TOOL_KEYS = ("type", "name", "description", "input_schema", "strict", "cache_control")
_COMPARED_FIELDS = (
    *(
        "model",
        "stream",
        "messages",
        "system",
        "max_tokens",
        "stop_sequences",
        "temperature",
        "top_p",
        "top_k",
    ),
    *("tools", "tool_choice", "thinking", "output_format", "cache_control", "metadata"),
)


def _field(gateway: GatewayExchange, name: str) -> Verdicts:
    if gateway.sent.get(name) not in (None, [], {}):
        yield unless(gap_in(gateway.sent[name], gateway.received.get(name), name))


@gateway_rule(
    "forward.tools",
    MUST,
    "Each tool reaches the backend, with its name and description.",
    loses="tools or their descriptions",
)
def _(gateway: GatewayExchange) -> Verdicts:
    # Leaving the tools out is one way to say "none".
    if type_of(gateway.sent.get("tool_choice")) == "none" and not gateway.received.get("tools"):
        return
    for path, tool, became in gateway.tools:
        if became:
            wanted, found = (as_text(one.get("description")) for one in (tool, became))
            yield expect(wanted in found, f"{path}.description", brief(wanted), brief(found or None))
        elif gateway.carries(Capability.ANY_FIELD) or (
            "input_schema" in tool and not tool.get("defer_loading")
        ):
            yield Fail(path, f"the tool {brief(tool.get('name'))}", "the backend did not get it")


@gateway_rule(
    "forward.tool-schemas",
    MUST,
    "A tool's schema reaches the backend whole, and so does strict.",
    loses="parts of a tool's schema",
)
def _(gateway: GatewayExchange) -> Verdicts:
    for path, tool, became in gateway.tools:
        if became and "input_schema" in tool:
            yield unless(
                schema_gap(
                    tool["input_schema"],
                    became.get("input_schema"),
                    f"{path}.input_schema",
                    gateway.protocol.expressible,
                )
            )
            if gateway.carries(Capability.STRICT_TOOLS):
                strict = became.get("strict", gateway.protocol.is_strict_by_default or None)
                yield unless(gap_in(tool.get("strict") or None, strict, f"{path}.strict"))


@gateway_rule(
    "forward.tool-choice",
    MUST,
    "tool_choice reaches the backend, with disable_parallel_tool_use.",
    loses="the tool choice",
)
def _(gateway: GatewayExchange) -> Verdicts:
    if not (gateway.sent.get("tool_choice") and gateway.tools):
        return
    wanted = as_object(gateway.sent["tool_choice"])
    default = {"type": "auto" if gateway.received.get("tools") else "none"}
    found = {"disable_parallel_tool_use": False} | (as_object(gateway.received.get("tool_choice")) or default)
    if not gateway.carries(Capability.SERIAL_CALLS):
        wanted = wanted | {"disable_parallel_tool_use": None}
    offered = as_objects(gateway.received.get("tools"))
    # Of one tool, "any" and "this one" are the same.
    if len(offered) == 1 and {type_of(wanted), type_of(found)} == {"any", "tool"}:
        found |= {"type": wanted["type"], "name": offered[0].get("name")}
    if "on_the_wire" in found:
        actual = f"{brief(found['on_the_wire'])}, which {gateway.protocol.name} does not have"
        yield Fail("tool_choice", f"its word for {brief(type_of(wanted))}", actual)
    # Tools that are lost are another rule's.
    elif gateway.received.get("tools") or type_of(wanted) == "none":
        yield unless(gap_in(wanted, found | {"name": gateway.client_name(found.get("name"))}, "tool_choice"))


@gateway_rule(
    "forward.max-tokens",
    MUST,
    "max_tokens reaches the backend, or the model's own lower limit does.",
    loses="the limit on output",
)
def _(gateway: GatewayExchange) -> Verdicts:
    wanted, found = (as_count(body.get("max_tokens")) for body in (gateway.sent, gateway.received))
    if wanted or (wanted == 0 and gateway.carries(Capability.ANY_FIELD)):
        holds = found is not None and min(wanted, _LEAST_MODEL_LIMIT) <= found <= max(
            wanted, gateway.protocol.least_max_tokens
        )
        yield expect(holds, "max_tokens", str(wanted), "absent" if found is None else str(found))


@gateway_rule(
    "forward.stop-sequences",
    MUST,
    "Stop sequences reach the backend, unless the gateway applies them itself.",
    loses="the stop sequences",
)
def _(gateway: GatewayExchange) -> Verdicts:
    wanted, found = (as_list(body.get("stop_sequences")) for body in (gateway.sent, gateway.received))
    missing = [stop for stop in wanted[: gateway.protocol.most_stop_sequences] if stop not in found]
    parsed = gateway.parsed
    if wanted and (not missing or parsed.field("stop_sequence") in missing):
        yield PASS
    # A translator has reason to apply them itself, so only a reply that runs past one shows the loss.
    elif missing and (
        gateway.carries(Capability.STOP_SEQUENCE_REASON)
        or any(as_text(stop) in parsed.text for stop in missing)
    ):
        yield Fail("stop_sequences", brief(wanted), brief(found) if found else "absent")


@gateway_rule(
    "forward.sampling", MUST, "temperature, top_p and top_k reach the backend.", loses="the sampling settings"
)
def _(gateway: GatewayExchange) -> Verdicts:
    for name in ("temperature", "top_p", *["top_k"] * gateway.carries(Capability.TOP_K)):
        yield from _field(gateway, name)


@gateway_rule(
    "forward.thinking",
    MUST,
    "A Messages backend gets the thinking field as it was sent.",
    loses="the thinking setting",
    needs=Capability.ANY_FIELD,
)
def _(gateway: GatewayExchange) -> Verdicts:
    yield from _field(gateway, "thinking")


@gateway_rule(
    "forward.reasoning",
    SHOULD,
    "A backend of another API is asked to reason when thinking is on, and not when it is disabled.",
)
def _(gateway: GatewayExchange) -> Verdicts:
    kind, is_asked = type_of(gateway.sent.get("thinking")), gateway.asks_for_reasoning
    if gateway.carries(Capability.ANY_FIELD):
        yield Unsupported("it is for a backend without the thinking field")
    elif kind == "enabled" or (kind == "adaptive" and is_asked):
        yield expect(is_asked, "thinking", "reasoning_effort, or a field like it", "none")
    elif kind == "disabled" and gateway.asks_for_more_than_least_reasoning:
        yield Fail("thinking", "no request to reason", "the backend is asked to")


def output_schema(body: Json) -> tuple[str, Any]:
    if legacy := as_object(body.get("output_format")):
        return "output_format.schema", legacy.get("schema")
    given = as_object(as_object(body.get("output_config")).get("format"))
    return "output_config.format.schema", given.get("schema")


@gateway_rule(
    "forward.output-schema", MUST, "An output schema reaches the backend.", loses="the output schema"
)
def _(gateway: GatewayExchange) -> Verdicts:
    (path, wanted), (_, found) = map(output_schema, (gateway.sent, gateway.received))
    if wanted:
        # A forced tool with that schema does the same.
        is_forced = type_of(gateway.received.get("tool_choice")) in ("any", "tool")
        tools = as_list(gateway.received.get("tools")) if is_forced and not found else []
        yield unless(
            schema_gap(
                wanted,
                as_object(tools[-1]).get("input_schema") if tools else found,
                path,
                gateway.protocol.expressible,
            )
        )


def _markable(gateway: GatewayExchange) -> Iterator[tuple[str, Json, Json]]:
    yield "", gateway.sent, gateway.received
    yield from ((f"{path}.", tool, became) for path, tool, became in gateway.tools if became)
    yield from (
        (f"{one.sent.path}.", one.sent.block, one.received.block) for one in gateway.traces if one.received
    )


@gateway_rule(
    "forward.cache-control",
    MUST,
    "A Messages backend gets each cache marker where it was.",
    GATEWAY_DOCS,
    loses="cache markers",
    needs=Capability.CACHE_MARKERS,
)
def _(gateway: GatewayExchange) -> Verdicts:
    for path, own, forwarded in _markable(gateway):
        if marker := as_object(own.get("cache_control")):
            wanted, found = (
                {"ttl": "5m"} | one if one else None
                for one in (marker, as_object(forwarded.get("cache_control")))
            )
            yield unless(gap_in(wanted, found, f"{path}cache_control"))


def _listed(headers: Mapping[str, str], name: str) -> list[str]:
    return [value.strip() for value in headers.get(name, "").split(",") if value.strip()]


def _header(gateway: GatewayExchange, name: str) -> Verdicts:
    wanted, found = (_listed(one.request.headers, name) for one in (gateway.parsed.exchange, gateway.attempt))
    if wanted and gateway.sent:
        missing = ",".join(value for value in wanted if value not in found)
        yield expect(
            not missing, f"the {name} header", brief(missing), brief(",".join(found)) if found else "absent"
        )


@gateway_rule(
    "forward.beta-header",
    MUST,
    "A Messages backend gets every anthropic-beta value, known or not.",
    GATEWAY_DOCS,
    loses="beta features",
    needs=Capability.MESSAGES_HEADERS,
)
def _(gateway: GatewayExchange) -> Verdicts:
    yield from _header(gateway, "anthropic-beta")


@gateway_rule(
    "forward.version-header",
    MUST,
    "A Messages backend gets the client's anthropic-version.",
    GATEWAY_DOCS,
    loses="the API version that was asked for",
    needs=Capability.MESSAGES_HEADERS,
)
def _(gateway: GatewayExchange) -> Verdicts:
    yield from _header(gateway, "anthropic-version")


@gateway_rule(
    "forward.other-fields",
    MUST,
    "A Messages backend gets every other field of the request and of its tools, known or not.",
    GATEWAY_DOCS,
    loses="fields of the request",
    needs=Capability.ANY_FIELD,
)
def _(gateway: GatewayExchange) -> Verdicts:
    rest = {name: value for name, value in gateway.sent.items() if name not in _COMPARED_FIELDS}
    if gateway.own_edits:
        del rest["context_management"]
    output = as_object(rest.get("output_config"))
    rest["output_config"] = {name: value for name, value in output.items() if name != "format"} or None
    for name, value in without_defaults(rest).items():
        yield unless(gap_in(value, gateway.received.get(name), name))
    for path, tool, became in gateway.tools:
        skipped = _COMPARED_TOOL_KEYS[1:] if "input_schema" not in tool else _COMPARED_TOOL_KEYS
        if became and (
            own := {
                key: value for key, value in without_defaults(tool).items() if key not in skipped and value
            }
        ):
            yield unless(gap_in(own, became, path))
    for own_turn in as_list(gateway.sent.get("messages")):
        if extra := {
            key: value for key, value in as_object(own_turn).items() if key not in ("role", "content")
        }:
            gaps = [gap_in(extra, turn, "a message") for turn in as_list(gateway.received.get("messages"))]
            yield unless(gaps[-1] if gaps and all(gaps) else None)


@gateway_rule(
    "forward.metadata",
    SHOULD,
    "A Messages backend gets the request's metadata.",
    GATEWAY_DOCS,
    needs=Capability.ANY_FIELD,
)
def _(gateway: GatewayExchange) -> Verdicts:
    if as_object(gateway.sent.get("metadata")).get("user_id"):
        yield from _field(gateway, "metadata")
