"""Turns the model's thoughts into signed blocks, shown as the request asks."""

from collections.abc import Callable, Sequence

from msgconform.mock_server.core.signatures import Binding
from msgconform.mock_server.model.blocks import Block, Finished, Thinking
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.thinking import Thought, wants_to_think, write_thought
from msgconform.mock_server.model.tokenizer import count_tokens, tokenize
from msgconform.mock_server.model.triggers import Trigger


class Thinker:
    def __init__(self, context: Context, first_binding: Callable[[], Binding]) -> None:
        self._context = context
        self._first_binding = first_binding
        self._binding: Binding | None = None

    def before(self, tool_names: Sequence[str], *, after_results: bool) -> list[Block]:
        """The thinking, if any, that comes before these calls or, with none, before the answer."""
        if not wants_to_think(self._context, after_results=after_results):
            return []
        return [self.signed(write_thought(self._context, tool_names, after_results=after_results))]

    def signed(self, thought: Thought) -> Block:
        tokens = count_tokens(thought.text)
        if Trigger.REDACTED_THINKING in self._context.prompt:
            data = self.sign("redacted_thinking", tokens)
            return Finished({"type": "redacted_thinking", "data": data}, tokens)
        return Thinking(tokens, tokenize(self._shown(thought)), self.sign("thinking", tokens))

    def sign(self, kind: str, tokens: int) -> str:
        binding = self._binding or self._first_binding()
        signature = binding.sign(kind, tokens)
        self._binding = binding.after(signature)
        return signature

    def _shown(self, thought: Thought) -> str:
        request = self._context.request
        display = request.body.get("thinking", {}).get("display") or request.model.thinking_display
        if request.thinking_type == "between_tools":
            display = "updates"
        return {"summarized": thought.text, "updates": thought.update, "titles": thought.title}.get(
            display, ""
        )
