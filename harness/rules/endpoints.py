"""The bodies of the token count and the model list."""

from msgconform._common.schema_check import misfits
from msgconform._common.text import brief
from msgconform.harness.exchange import Endpoint
from msgconform.harness.rules.base import (
    CLAUDE_CODE,
    HELD,
    MUST,
    SDK_TYPES,
    SDKS,
    SHOULD,
    Verdicts,
    broken_by,
    expect,
    rule,
)
from msgconform.harness.seen import Seen


@rule("count.shape", MUST, "A token count is a whole input_tokens above 0.", SDK_TYPES, [*SDKS, CLAUDE_CODE])
def _(seen: Seen) -> Verdicts:
    if seen.exchange.endpoint is Endpoint.COUNT_TOKENS and seen.is_accepted and seen.json is not None:
        holds = not misfits("count-tokens-response.json", seen.json) and seen.json["input_tokens"]
        yield expect(holds, "the body", '{"input_tokens": N} with N above 0', brief(seen.json))


@rule(
    "models.list-shape",
    SHOULD,
    "The model list is a page of entries with type, id, display_name and created_at.",
    SDK_TYPES,
)
def _(seen: Seen) -> Verdicts:
    if seen.exchange.endpoint is Endpoint.MODELS and seen.is_accepted and seen.has_whole_body:
        found = misfits("model-list.json", seen.body if seen.json is None else seen.json)
        yield broken_by("the body", found) if found else HELD
