"""What the model attends to in a request. Every part is bounded, however large the request."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import CALLS, SERVER_CALLS, Json, Request, Turn, is_result
from msgconform.mock_server.core.request_index import HOLD_BLOCKS, inner_blocks
from msgconform.mock_server.model.asked_json import AskedJson, asked_json
from msgconform.mock_server.model.filling.step_budget import StepBudget
from msgconform.mock_server.model.results import Result, read_result
from msgconform.mock_server.model.seeded_random import SeededRandom
from msgconform.mock_server.model.sources import Source, find_sources
from msgconform.mock_server.model.tool_loops import as_tool_loops
from msgconform.mock_server.model.words import clip

MAX_PROMPT_CHARS = 8000
MAX_BACKGROUND_CHARS = 16000
MAX_BACKGROUND_TEXTS = 64
MAX_RESULTS = 16
MAX_OPEN_CALLS = 32
BRING_SOURCES = ("document", "search_result", "web_search_tool_result", "web_fetch_tool_result")


@dataclass
class Context:
    request: Request
    turns: Sequence[Turn]
    """Those of the request, and then the server's work in this reply."""
    prompt: str
    """The latest thing that the user wrote."""
    prompt_came_with_results: bool
    system: str
    seed: int
    rng: SeededRandom
    step_budget: StepBudget = field(default_factory=StepBudget)

    def __post_init__(self) -> None:
        self.loop_start = _loop_start(self.turns)
        """The index of the last turn in which the user wrote without sending results, or -1."""
        self.loop: list[Json] = []
        """The blocks since then."""
        for turn in self.turns[self.loop_start + 1 :]:
            self.loop += turn.blocks
        self.calls_made = self.loop and [block for block in self.loop if block["type"] in CALLS]
        self.results = self._read_results() if self.loop else []
        """Of those calls. A later result for a call replaces the earlier one."""

    def after(self, blocks: list[Json]) -> "Context":
        return replace(self, turns=[*self.turns, Turn("assistant", blocks)]) if blocks else self

    def _read_results(self) -> list[Result]:
        calls = {call["id"]: call for call in self.calls_made}
        latest = {block["tool_use_id"]: block for block in self.loop if is_result(block)}
        return [read_result(latest[key], calls.get(key, {})) for key in list(latest)[-MAX_RESULTS:]]

    @property
    def open_server_calls(self) -> list[Json]:
        if self.request.subjects.isdisjoint(SERVER_CALLS):
            return []
        answered = {block["tool_use_id"] for block in self.loop if is_result(block)}
        calls = [call for call in self.calls_made if call["type"] in SERVER_CALLS]
        return [call for call in calls if call["id"] not in answered][:MAX_OPEN_CALLS]

    @lazy
    def sources(self) -> list[Source]:
        if self.turns is self.request.turns and self.request.subjects.isdisjoint(BRING_SOURCES):
            return []
        return find_sources(self.turns, self.loop_start)

    @lazy
    def asked_json(self) -> AskedJson | None:
        """What the prompt or the system prompt asks for in words. Its `rest` is that of the prompt."""
        in_prompt = asked_json(self.prompt)
        if in_prompt and len(self.prompt) > MAX_PROMPT_CHARS:  # The cut may have gone through a schema.
            in_prompt = asked_json(_latest_prompt(self.turns)[0]) or in_prompt
        standing = _system_json(self.request.whole_system) if self.system else None
        if not (asked := standing if standing and not (in_prompt and in_prompt.schema) else in_prompt):
            return None
        return AskedJson(asked.schema, clip(in_prompt.rest, MAX_PROMPT_CHARS) if in_prompt else self.prompt)

    @property
    def task(self) -> str:
        """The prompt without any description of the JSON that it asks for."""
        return self.asked_json.rest if self.asked_json else self.prompt

    def opening(self) -> "Context":
        """With the prompt that began the loop, in place of a note that came with results."""
        prompt = _latest_prompt(self.turns[: self.loop_start + 1])[0] or self.prompt
        return replace(self, prompt=clip(prompt, MAX_PROMPT_CHARS), prompt_came_with_results=False)

    def previous_prompt(self) -> str:
        """The one before the prompt that began the loop."""
        return clip(_latest_prompt(self.turns[: max(0, self.loop_start)])[0], MAX_PROMPT_CHARS)

    @property
    def answers_the_model(self) -> bool:
        """The model asked a question, and the prompt is none."""
        was_asked = self.loop_start > 0 and self.turns[self.loop_start - 1].text.endswith("?")
        return was_asked and not self.prompt.endswith("?")

    def background(self) -> str:
        """Everything else that the model was told, latest first. Documents are among the sources."""
        others: list[str] = []
        for turn in reversed(self.turns):
            others += filter(self.prompt.__ne__, _texts(turn.blocks))
            if len(others) >= MAX_BACKGROUND_TEXTS:
                del others[MAX_BACKGROUND_TEXTS:]
                break
        return clip("\n".join([*others, self.system]), MAX_BACKGROUND_CHARS)


def read_context(request: Request, seed: int) -> Context:
    turns = as_tool_loops(request) if request.tools and len(request.turns) > 2 else request.turns
    prompt, came_with_results = _latest_prompt(turns)
    system = _system_text(request.whole_system) if request.system_blocks else ""
    rng = SeededRandom(b"%d:%b" % (seed, request.fingerprint))
    return Context(request, turns, clip(prompt, MAX_PROMPT_CHARS), came_with_results, system, seed, rng)


def system_text(blocks: list[Json]) -> str:
    return clip("\n".join(block["text"] for block in blocks if block["type"] == "text"), MAX_PROMPT_CHARS)


_system_text = cached(system_text)


@cached
def _system_json(blocks: list[Json]) -> AskedJson | None:
    return asked_json("\n".join(block["text"] for block in blocks if block["type"] == "text"))


def _latest_prompt(turns: Sequence[Turn]) -> tuple[str, bool]:
    """The text, and whether tool results came with it."""
    # Agents put notes of their own into a user turn, in tagged blocks. They count only if nothing else does.
    for ignored in (("<system-reminder>",), ()):
        for turn in reversed(turns):
            texts, has_results = [], False
            for block in turn.blocks if turn.role == "user" else ():
                if block["type"] == "text" and not block["text"].startswith(ignored):
                    texts.append(block["text"])
                has_results = has_results or block["type"] == "tool_result"
            if text := "\n".join(texts):
                return text, has_results
    summaries = (block.get("content") or "" for turn in turns for block in turn.of_type("compaction"))
    # A summary ends with the last request, on a line of its own.
    return next(summaries, "").rpartition("\n")[2], False


def _loop_start(turns: Sequence[Turn]) -> int:
    for index in range(len(turns) - 1, -1, -1):
        if turns[index].role == "user" and not turns[index].of_type("tool_result"):
            return index
    return -1


def _texts(blocks: list[Json]) -> list[str]:
    texts = []
    for block in blocks:
        if (kind := block["type"]) == "text":
            texts.append(block["text"])
        elif kind == "compaction":
            texts.append(block.get("content") or "")
        elif kind in HOLD_BLOCKS:
            texts += _texts(inner_blocks(block))
    return texts
