"""What is known about a deployment, so that cases can be sized to fit it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.tables import model_row
from msgconform.harness.target.address import Address
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.wire.values import Json, as_count, as_object, as_objects
from msgconform.reports.result import Subject

BASE_TIMEOUT = 120.0
LONGEST_TIMEOUT = 1800.0
# The names that Anthropic, vLLM, OpenRouter, Groq, LM Studio and llama-server give to the window.
_WINDOW_KEYS = (
    "max_input_tokens",
    "max_model_len",
    "context_length",
    "context_window",
    "max_context_length",
    "n_ctx",
)


@dataclass
class TargetFacts:
    address: Address
    model: str
    # The name in a reply, which shows what an alias stands for.
    served_model: str = ""
    window: int | None = None
    takes_temperature: bool = False
    # For a model that thinks unasked: whether that can be turned off, or else the tokens to leave for it.
    turns_thinking_off: bool = False
    thinking_room: int = 0
    seconds_per_token: float = 0.0
    # In gateway mode, the API in which the gateway talks to its backend.
    backend_api: str = ""
    # Features that the target is known not to offer, each with how we know.
    lacks: dict[str, str] = field(default_factory=dict)
    # Request fields ("stream", "tools", "system") that do not work at all, each with what happened.
    unusable: dict[str, str] = field(default_factory=dict)

    @property
    def subject(self) -> Subject:
        return Subject("target", str(self.address), self.model)

    @cached_property
    def claude_model(self) -> Json | None:
        return model_row(self.served_model, self.model)

    def timeout_for(self, outgoing: Outgoing) -> float:
        # A prompt is read several times faster than a reply is written.
        expected = self.seconds_per_token * (outgoing.output_tokens + outgoing.input_tokens / 4)
        return round(min(LONGEST_TIMEOUT, max(BASE_TIMEOUT, 4 * expected)))

    def words_that_fit(self, wanted: int) -> int:
        """Of plain English, leaving a fifth of the window and the thinking room free."""
        if self.window is None:
            return wanted
        return max(0, min(wanted, (self.window * 4 // 5 - self.thinking_room) * 2 // 3))

    def learn_from_listing(self, listing: ParsedExchange) -> None:
        for entry in _entries_for((self.model, self.served_model), listing):
            details = as_object(entry.get("meta")) | entry
            self.window = self.window or next(
                filter(None, map(as_count, map(details.get, _WINDOW_KEYS))), None
            )
            abilities = entry.get("capabilities")
            image_input = as_object(as_object(abilities).get("image_input"))
            is_listed_blind = isinstance(abilities, list) and not (
                "multimodal" in abilities or "vision" in abilities
            )
            if is_listed_blind or image_input.get("supported") is False:
                self.lacks["images"] = "the server's model list says that the model takes no images"


def _entries_for(names: tuple[str, ...], listing: ParsedExchange) -> Iterator[Json]:
    page = (listing.json if listing.ok else None) or {}
    for entry in [*as_objects(page.get("data")), *as_objects(page.get("models"))]:
        if entry.get("id") in names or entry.get("name") in names:
            yield entry
