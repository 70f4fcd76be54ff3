"""What the model attends to in a request. Every part is bounded, however large the request."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from msgconform.mock_server.request import Json, Request, Turn, as_blocks
from msgconform.mock_server.tiny_model.dice import Dice
from msgconform.mock_server.tiny_model.words import clip

MAX_PROMPT_CHARS = 8000
MAX_BACKGROUND_CHARS = 16000
MAX_BACKGROUND_TEXTS = 64
MAX_RESULTS = 16
MAX_RESULT_CHARS = 400


@dataclass(frozen=True)
class Call:
    name: str
    input: Json


@dataclass(frozen=True)
class Result:
    tool_name: str
    text: str
    failed: bool


@dataclass(frozen=True)
class Context:
    prompt: str
    """The latest thing that the user wrote."""
    system: str
    prefill: str
    calls_made: Sequence[Call]
    """Since the user last wrote without sending results."""
    results: Sequence[Result]
    """Of those calls."""
    prompt_came_with_results: bool
    output_schema: Json | None
    request: Request
    dice: Dice

    def background(self) -> str:
        """Everything else that the model was told, latest first."""
        told = (text for turn in reversed(self.request.turns) for text in _texts(turn.blocks))
        others = islice((text for text in told if text != self.prompt), MAX_BACKGROUND_TEXTS)
        return clip("\n".join([*others, self.system]), MAX_BACKGROUND_CHARS)


def read_context(request: Request, seed: int) -> Context:
    spoken = next((turn for turn in reversed(request.turns) if turn.role == "user" and turn.text), None)
    loop = _tool_loop(request.turns)
    calls = [call for turn in loop for call in turn.of_type("tool_use")]
    names = {call["id"]: call["name"] for call in calls}
    results = [result for turn in loop for result in turn.of_type("tool_result")]
    system = "\n".join(block["text"] for block in request.system_blocks if block["type"] == "text")
    return Context(
        prompt=clip(spoken.text, MAX_PROMPT_CHARS) if spoken else "",
        system=clip(system, MAX_PROMPT_CHARS),
        prefill=request.prefill,
        calls_made=[Call(call["name"], call["input"]) for call in calls],
        results=[_result(result, names) for result in results[-MAX_RESULTS:]],
        prompt_came_with_results=bool(spoken and spoken.of_type("tool_result")),
        output_schema=request.output_schema,
        request=request,
        dice=Dice(b"%d:%b" % (seed, request.fingerprint)),
    )


def _tool_loop(turns: list[Turn]) -> list[Turn]:
    for index in reversed(range(len(turns))):
        if turns[index].role == "user" and not turns[index].of_type("tool_result"):
            return turns[index + 1 :]
    return turns


def _result(block: Json, names: dict[str, str]) -> Result:
    text = clip(" ".join(_texts([block])), MAX_RESULT_CHARS)
    failed = bool(block.get("is_error")) or block.get("status") == "failed"
    return Result(names.get(block["tool_use_id"], "requested"), " ".join(text.split()), failed)


def _texts(blocks: list[Json]) -> Iterator[str]:
    for block in blocks:
        if block["type"] == "text":
            yield block["text"]
        elif block["type"] in ("tool_result", "search_result"):
            yield from _texts(as_blocks(block.get("content")))
        elif block["type"] == "document" and block["source"]["type"] == "text":
            yield block["source"]["data"]
        elif block["type"] == "document" and block["source"]["type"] == "content":
            yield from _texts(as_blocks(block["source"]["content"]))
