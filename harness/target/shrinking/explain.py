"""Finds each cause for which one valid request is refused, within a budget."""

from collections.abc import Callable, Iterator

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.refusal import Refusal, is_refusal
from msgconform.harness.target.health import obstruction
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.shrinking.memory import Cause, Memory
from msgconform.harness.target.shrinking.search import Search
from msgconform.harness.target.shrinking.tree import outgoing_of, tree_of, with_node
from msgconform.harness.target.shrinking.validity import is_valid, mended
from msgconform.harness.wire.values import Json

MAX_REQUESTS_PER_CAUSE = 80
MAX_CAUSES_PER_REQUEST = 6
# Suspects that are tried, and refusals in the same words for which none is confirmed.
_MOST_SUSPECTS, _MOST_UNEXPLAINED = 5, 3


class Explainer:
    def __init__(
        self, original: Outgoing, memory: Memory, send: Callable[[Outgoing], ParsedExchange]
    ) -> None:
        self._original, self._memory, self._send = original, memory, send
        self._whole = tree_of(original)
        self._tried: dict[object, ParsedExchange] = {}
        self._allowed = 0

    def causes(self, refused: ParsedExchange) -> Iterator[tuple[str, Outgoing]]:
        """Each part, with the smallest request that has it. Once a part is out, the next may show."""
        tree: Json = self._whole
        reply: ParsedExchange | None = refused
        try:
            if self._as_sent(tree).body != self._original.body:
                # It may be the spelling of the JSON that is refused, which no tree keeps.
                self._allowed = 1
                reply = self._reply_to(tree)
            for _ in range(MAX_CAUSES_PER_REQUEST):
                if reply is None or not is_refusal(reply):
                    return
                if not (cause := self._known_cause(tree, reply) or self._new_cause(tree, reply)):
                    return
                yield cause.part.words, self._as_sent(cause.smallest)
                if cause.part.may_be_needed:
                    return
                tree, before = cause.part.remove(tree), tree
                self._allowed = 1
                reply = self._reply_to(tree) if tree != before else None
        except Blocked:
            return

    def _known_cause(self, tree: Json, reply: ParsedExchange) -> Cause | None:
        """One that the request has, and that was refused in this way."""
        known = (one for one in self._memory.causes if one.refusal.is_like(reply))
        return next((one for one in known if one.part.remove(tree) != tree), None)

    def _new_cause(self, tree: Json, reply: ParsedExchange) -> Cause | None:
        memory, refusal = self._memory, Refusal.of(reply)
        if sum(one.is_like(reply) for one in memory.unexplained) >= _MOST_UNEXPLAINED:
            return None

        def is_refused(smaller: Json) -> bool:
            return smaller == tree or bool((again := self._reply_to(smaller)) and refusal.is_like(again))

        self._allowed = MAX_REQUESTS_PER_CAUSE - _MOST_SUSPECTS
        search = Search(tree, is_refused, self._is_valid)
        found = search.run()
        self._allowed = _MOST_SUSPECTS
        for suspect in found:
            if (without := self._reply_to(suspect.remove(search.tree))) and without.is_accepted:
                memory.causes.append(Cause(suspect, search.tree, refusal))
                return memory.causes[-1]
        memory.unexplained.append(refusal)
        return None

    def _mended(self, tree: Json) -> Json:
        messages = mended(tree["body"]["messages"], self._whole["body"]["messages"])
        whole: Json = with_node(tree, ("body", "messages"), messages)
        return whole

    def _as_sent(self, tree: Json) -> Outgoing:
        return outgoing_of(self._mended(tree), self._original)

    def _is_valid(self, tree: Json) -> bool:
        body, original = tree["body"], self._whole["body"]
        # Only a stream can be cut before it has used up a limit that we did not mean to pay for.
        is_uncapped = original.get("stream") and not body.get("stream")
        if is_uncapped and body.get("max_tokens", 0) > self._original.output_tokens:
            return False
        turns = body.get("messages")
        is_readable = turns is not None and all("role" in turn for turn in turns)
        return is_readable and is_valid(self._mended(tree), self._original.headers["anthropic-version"])

    def _reply_to(self, tree: Json) -> ParsedExchange | None:
        """None if the request is invalid, or beyond the budget."""
        if not self._is_valid(tree):
            return None
        outgoing, memory = self._as_sent(tree), self._memory
        key = hash(outgoing.body), outgoing.path, tuple(outgoing.headers.items())
        if key not in self._tried:
            if min(self._allowed, memory.requests_left) <= 0 or outgoing.cost > memory.tokens_left:
                return None
            self._allowed -= 1
            memory.requests_left -= 1
            self._tried[key] = parsed = self._send(outgoing)
            memory.tokens_left -= outgoing.cost * parsed.ok
            if setback := obstruction(parsed) or (parsed.exchange.fault and not parsed.status and "no reply"):
                raise Blocked(setback)
        return self._tried[key]
