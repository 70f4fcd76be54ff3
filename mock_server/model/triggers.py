"""Strings that, anywhere in the prompt, bring about what no ordinary prompt can."""

from enum import StrEnum


class Trigger(StrEnum):
    # The starts of the real API's two test strings, which go on with a hash.
    REFUSAL = "ANTHROPIC_MAGIC_STRING_TRIGGER_REFUSAL"
    REDACTED_THINKING = "ANTHROPIC_MAGIC_STRING_TRIGGER_REDACTED_THINKING"
    LATE_REFUSAL = "MSGCONFORM_TRIGGER_LATE_REFUSAL"
    PAUSE_TURN = "MSGCONFORM_TRIGGER_PAUSE_TURN"
    SERVER_TIMEOUT = "MSGCONFORM_TRIGGER_SERVER_TIMEOUT"
