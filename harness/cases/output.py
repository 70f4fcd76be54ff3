"""Structured output. The prompt asks for a sentence, and has values that the schema does not allow."""

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import both_forms
from msgconform.harness.cases.replay import send_invalid
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.target.session import Session

_PROMPT = "Ada sails the ferry to Oslo with 7 crew. In one sentence: who sails, where to, and with how many?"
_SCHEMA = {
    "type": "object",
    "properties": {
        "port": {"type": "string", "enum": ["Paris", "Rome"]},
        "by_ferry": {"type": "boolean"},
        "crew": {
            "type": "object",
            "properties": {"size": {"type": "integer", "enum": [2, 3]}},
            "required": ["size"],
            "additionalProperties": False,
        },
    },
    "required": ["port", "by_ferry", "crew"],
    "additionalProperties": False,
}
_FORMAT = {"type": "json_schema", "schema": _SCHEMA}


@case("output", "output.*", "accepts.structured-output", "refuses.open-schema")
def format_(session: Session) -> None:
    free = session.reply_to("plain-message", session.body(_PROMPT))
    for form in both_forms(session.body(_PROMPT, 96, output_config={"format": _FORMAT})):
        session.reply_to("structured-output", form, Purpose.CONSTRAINED, [free])
    loose = _FORMAT | {"schema": _SCHEMA | {"additionalProperties": True}}
    send_invalid(session, session.brief(output_config={"format": loose}), Intent(flaw="open-schema"))


@case("output", "accepts.legacy-output-format")
def legacy_field(session: Session) -> None:
    session.reply_to("legacy-output-format", session.body(_PROMPT, 96, output_format=_FORMAT))
