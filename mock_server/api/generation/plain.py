"""A short way to the reply for a request that holds nothing but text. It gives what the long way would."""

from msgconform.mock_server.api.generation.compose import inference_geo
from msgconform.mock_server.api.generation.sealed_history import BINDING_CONTROLS
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.blocks import Text
from msgconform.mock_server.model.context import read_context
from msgconform.mock_server.model.input_tokens import MAX_TEXT_BYTES
from msgconform.mock_server.model.prompt import CLOSING_TOKENS, TURN_TOKENS
from msgconform.mock_server.model.reply import InputUsage, Reply, Usage
from msgconform.mock_server.model.tokenizer import MAX_TOKEN_CHARS, count_tokens, tokenize
from msgconform.mock_server.model.triggers import IN_EVERY_TRIGGER
from msgconform.mock_server.model.writing import write_answer

PLAIN_SUBJECTS = frozenset(
    {"model", "max_tokens", "stream", "metadata", "temperature", "top_p", "top_k"}
    | {"system", "messages", "role", "content", "type", "text"}
)
"""A field that is new to the API is not among them, and so takes the long way."""
MAX_PLAIN_TOKENS = MAX_TEXT_BYTES // MAX_TOKEN_CHARS
"""So few cannot pass the limit on text."""


Plain = tuple[int, list[str]]
"""The tokens of the input, counted, and those of an answer that may be too long."""


def write_plain(request: Request, seed: int) -> Plain | None:
    """None if the request needs the long way."""
    model, budget = request.model, request.body["max_tokens"]
    may_think = model.thinks_by_default or model.unasked_thinking_tokens
    if not (request.subjects <= PLAIN_SUBJECTS and request.alternates) or request.prefill or may_think:
        return None
    if BINDING_CONTROLS in request.betas:  # The reply then reports on the history, whatever that holds.
        return None
    input_tokens = _input_tokens(request)
    if not budget or input_tokens + budget > model.max_input_tokens or input_tokens > MAX_PLAIN_TOKENS:
        return None
    context = read_context(request, seed)
    if IN_EVERY_TRIGGER in context.prompt:
        return None
    tokens = tokenize(write_answer(context, budget)[0].text)
    return (input_tokens, tokens) if tokens else None


def plain_reply(plain: Plain, request: Request, ids: IdSource) -> Reply:
    input_tokens, written = plain
    tokens = written[: request.body["max_tokens"]]
    reason = "max_tokens" if len(tokens) < len(written) else "end_turn"
    charged = InputUsage(input_tokens)
    usage = Usage(charged, charged, len(tokens), 0, inference_geo(request), "standard", None, None, ())
    message_id = ids.salted(request.fingerprint).next("msg")
    return Reply(message_id, request.model.id, [Text(tokens)], reason, None, None, None, usage)


def _input_tokens(request: Request) -> int:
    tokens = CLOSING_TOKENS
    if request.system_blocks:
        tokens += request.system_notes.get_or_make(_text_tokens, request.system_blocks)
    for index, said in enumerate(request.said):
        if said.text_tokens is None:
            said.text_tokens = _text_tokens(request.turns[index].blocks)
        tokens += TURN_TOKENS + said.text_tokens
    return tokens


def _text_tokens(blocks: list[Json]) -> int:
    tokens = 0
    for block in blocks:
        tokens += count_tokens(block["text"])
    return tokens
