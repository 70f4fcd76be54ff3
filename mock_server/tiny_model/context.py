"""What the model attends to in a request. Every part is bounded, however large the request."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice

from msgconform.mock_server.request import CALLS, SERVER_CALLS, Json, Request, Turn, is_result, nested_blocks
from msgconform.mock_server.tiny_model.dice import Dice
from msgconform.mock_server.tiny_model.filling.work import Work
from msgconform.mock_server.tiny_model.results import Result, read_result
from msgconform.mock_server.tiny_model.sources import Source, find_sources
from msgconform.mock_server.tiny_model.words import clip

MAX_PROMPT_CHARS = 8000
MAX_BACKGROUND_CHARS = 16000
MAX_BACKGROUND_TEXTS = 64
MAX_RESULTS = 16
MAX_OPEN_CALLS = 32


@dataclass(frozen=True)
class Context:
    request: Request
    turns: Sequence[Turn]
    """Those of the request, and then the server's work in this reply."""
    prompt: str
    """The latest thing that the user wrote."""
    prompt_came_with_results: bool
    system: str
    seed: int
    dice: Dice
    work: Work = field(default_factory=Work)

    def after(self, blocks: list[Json]) -> "Context":
        return replace(self, turns=[*self.turns, Turn("assistant", blocks, [])]) if blocks else self

    @cached_property
    def loop_start(self) -> int:
        """The index of the last turn in which the user wrote without sending results, or -1."""
        for index in reversed(range(len(self.turns))):
            if self.turns[index].role == "user" and not self.turns[index].of_type("tool_result"):
                return index
        return -1

    @cached_property
    def loop(self) -> list[Json]:
        """The blocks since then."""
        return [block for turn in self.turns[self.loop_start + 1 :] for block in turn.blocks]

    @cached_property
    def calls_made(self) -> list[Json]:
        return [block for block in self.loop if block["type"] in CALLS]

    @cached_property
    def results(self) -> list[Result]:
        """Of those calls. A later result for a call replaces the earlier one."""
        calls = {call["id"]: call for call in self.calls_made}
        latest = {block["tool_use_id"]: block for block in self.loop if is_result(block)}
        return [read_result(latest[key], calls.get(key, {})) for key in list(latest)[-MAX_RESULTS:]]

    @property
    def open_server_calls(self) -> list[Json]:
        answered = {block["tool_use_id"] for block in self.loop if is_result(block)}
        calls = [call for call in self.calls_made if call["type"] in SERVER_CALLS]
        return [call for call in calls if call["id"] not in answered][:MAX_OPEN_CALLS]

    @cached_property
    def sources(self) -> list[Source]:
        return find_sources(self.turns, self.loop_start)

    def background(self) -> str:
        """Everything else that the model was told, latest first. Documents are among the sources."""
        told = (text for turn in reversed(self.turns) for text in _texts(turn.blocks))
        others = islice((text for text in told if text != self.prompt), MAX_BACKGROUND_TEXTS)
        return clip("\n".join([*others, self.system]), MAX_BACKGROUND_CHARS)


def read_context(request: Request, seed: int) -> Context:
    written = [turn for turn in reversed(request.turns) if turn.role == "user"]
    spoken = next((turn for turn in chain(map(_without_reminders, written), written) if turn.text), None)
    summaries = (block.get("content") or "" for turn in request.turns for block in turn.of_type("compaction"))
    system = "\n".join(block["text"] for block in request.system_blocks if block["type"] == "text")
    return Context(
        request=request,
        turns=request.turns,
        # A summary ends with the last request, on a line of its own.
        prompt=clip(spoken.text if spoken else next(summaries, "").rpartition("\n")[2], MAX_PROMPT_CHARS),
        prompt_came_with_results=bool(spoken and spoken.of_type("tool_result")),
        system=clip(system, MAX_PROMPT_CHARS),
        seed=seed,
        dice=Dice(b"%d:%b" % (seed, request.fingerprint)),
    )


def _without_reminders(turn: Turn) -> Turn:
    """Agents put notes of their own into a user turn, in tagged blocks. They are not what was asked."""
    blocks = [block for block in turn.blocks if not block.get("text", "").startswith("<system-reminder>")]
    return Turn(turn.role, blocks, [])


def _texts(blocks: list[Json]) -> Iterator[str]:
    for block in nested_blocks(blocks):
        if block["type"] == "text":
            yield block["text"]
        elif block["type"] == "compaction":
            yield block.get("content") or ""
