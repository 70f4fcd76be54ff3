"""The stops that no ordinary prompt brings about. The others are tested with their features."""

import anthropic
import pytest

from msgconform.mock_server.model.triggers import Trigger
from tests.mock.builders import ask
from tests.mock.replies import said, send

IMPOSSIBLE = {
    "type": "object",
    "properties": {"code": {"type": "string", "enum": ["a"], "pattern": "^b$"}},
    "required": ["code"],
    "additionalProperties": False,
}
STRICT_FIELDS = [
    {"output_config": {"format": {"type": "json_schema", "schema": IMPOSSIBLE}}},
    {"tools": [{"name": "store", "strict": True, "input_schema": IMPOSSIBLE}]},
]


@pytest.mark.parametrize(
    ("trigger", "text"), [(f"{Trigger.REFUSAL}_1FAE", ""), (Trigger.LATE_REFUSAL, "1, 2, 3,")]
)
def test_refusal(sdk, trigger, text):
    message = send(sdk, ask(f"Count to 9. {trigger}"))
    assert (message.stop_reason, message.stop_details.type, said(message)) == ("refusal", "refusal", text)


def test_a_server_timeout_is_a_stop_only_with_resumption(sdk):
    body = ask(f"Count to 9. {Trigger.SERVER_TIMEOUT}", betas=["resumption-2026-10-08"])
    message = send(sdk, {**body, "resumption": {"type": "enabled"}})
    assert (message.stop_reason, message.stop_details.type) == ("server_timeout", "server_timeout")
    with pytest.raises(anthropic.APIStatusError, match="timeout_error") as raised:
        sdk.beta.messages.create(**body)
    assert raised.value.status_code == 504


@pytest.mark.parametrize("fields", STRICT_FIELDS)
def test_output_that_misses_a_strict_schema_never_passes_as_valid(sdk, fields):
    message = send(sdk, ask("Store it", model="claude-opus-5-6", **fields))
    assert message.stop_reason == "schema_enforcement_failed"
    with pytest.raises(anthropic.BadRequestError, match="found no value that fits"):
        sdk.messages.create(**ask("Store it", **fields))
