"""Tells whether a text matches a client's regular expression, in counted steps.

jsonschema-rs cannot do this job, because any client may send a pattern and its engines cannot be interrupted.
With its limits on size and backtracking set, version 0.66 still takes a second to compile `(?i)` before 300
`\\p{Any}`, and many seconds to try `(?=.*y)x` on 100,000 characters. It also refuses JavaScript's `[^]`.
This matcher follows all the ways through the pattern at once, as a set of states, and stops at the same step
on every machine, so that a reply never depends on the machine's speed.
"""

import re
import string
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import jsonschema_rs

from msgconform.mock_server.model.filling.pattern_syntax import Node, Pattern
from msgconform.mock_server.model.filling.step_budget import StepBudget

WORD_CHARS = frozenset(string.ascii_letters + string.digits + "_")
CATEGORIES: dict[str, Callable[[str], bool]] = {
    "DIGIT": frozenset(string.digits).__contains__,
    "WORD": WORD_CHARS.__contains__,
    "SPACE": str.isspace,
}
SINGLE_CHARACTER = ("LITERAL", "NOT_LITERAL", "ANY", "IN")
STEPS_FOR_PROPERTY = 100
MOVES_PER_STEP = 4

States = set[tuple[int, frozenset[tuple[int, str]]]]
"""Each is a position in the text, and what the groups have captured if anything refers back to them."""


def is_match(pattern: Pattern, text: str, step_budget: StepBudget) -> bool:
    """Anywhere in the text, as JSON Schema has it."""
    is_anchored = bool(pattern.nodes) and str(pattern.nodes[0][1]) == "AT_BEGINNING"
    last_start = 0 if is_anchored and not pattern.flags & re.MULTILINE else len(text)
    step_budget.spend(2 + last_start // MOVES_PER_STEP)
    starts: States = {(at, frozenset()) for at in range(last_start + 1)}
    return bool(_Matcher(pattern, text, step_budget).after(pattern.nodes, starts, pattern.flags))


class _Matcher:
    def __init__(self, pattern: Pattern, text: str, step_budget: StepBudget) -> None:
        self._pattern = pattern
        self._text = text
        self._step_budget = step_budget
        self._moves = 0
        self._verdicts: dict[tuple[int, str], bool] = {}

    def after(self, nodes: Sequence[Node], states: States, flags: int) -> States:
        """Where the nodes can lead from these states."""
        self._count(len(states))
        for node in nodes:
            if not states:
                break
            self._count(1 + len(states))
            states = self._after_node(node, states, flags)
        return states

    def _count(self, moves: int) -> None:
        steps, self._moves = divmod(self._moves + moves, MOVES_PER_STEP)
        self._step_budget.spend(steps)

    def _after_node(self, node: Node, states: States, flags: int) -> States:
        operation, argument, text = node[0].name, node[1], self._text
        if operation in SINGLE_CHARACTER:
            return {(at + 1, held) for at, held in states if self._takes(node, text[at : at + 1], flags)}
        if operation.endswith("_REPEAT"):
            return self._after_repeat(argument, states, flags)
        if operation == "BRANCH":
            return set().union(*(self.after(branch, states, flags) for branch in argument[1]))
        if operation == "SUBPATTERN":
            group, added, removed, nodes = argument
            return self._after_group(group, nodes, states, (flags | added) & ~removed)
        if operation == "AT":
            return {state for state in states if self._is_at(argument.name, state[0], flags)}
        if operation in ("ASSERT", "ASSERT_NOT"):
            return self._after_lookaround(argument, states, flags, wanted=operation == "ASSERT")
        if operation == "GROUPREF":
            return self._after_backreference(argument, states)
        return self.after(argument, states, flags) if operation == "ATOMIC_GROUP" else set()

    def _after_repeat(self, argument: Any, states: States, flags: int) -> States:
        fewest, most, nodes = argument
        nodes = list(nodes)
        for _ in range(fewest):
            if not (states := self.after(nodes, states, flags)):
                break
        reached = set(states)
        for _ in range(most - fewest):
            if not (states := self.after(nodes, states, flags) - reached):
                break
            reached |= states
        return reached

    def _after_group(self, group: int | None, nodes: Sequence[Node], states: States, flags: int) -> States:
        if group is None or not self._pattern.has_backreferences:
            return self.after(nodes, states, flags)
        ends: States = set()
        for start, before in states:
            for end, held in self.after(nodes, {(start, before)}, flags):
                self._count(4 + len(held) + (end - start) // 16)
                ends.add((end, frozenset({**dict(held), group: self._text[start:end]}.items())))
        return ends

    def _after_backreference(self, group: int, states: States) -> States:
        ends: States = set()
        for at, held in states:
            captured = dict(held).get(group, "")
            self._count(len(held) + len(captured) // 256)
            if self._text.startswith(captured, at):
                ends.add((at + len(captured), held))
        return ends

    def _after_lookaround(self, argument: Any, states: States, flags: int, *, wanted: bool) -> States:
        direction, nodes = argument
        passed: States = set()
        for at, held in states:
            first_start = at if direction > 0 else max(0, at - nodes.getwidth()[1])
            ends = self.after(nodes, {(start, held) for start in range(first_start, at + 1)}, flags)
            captures = [later for end, later in ends if direction > 0 or end == at]
            passed.update((at, later) for later in (captures if wanted else [] if captures else [held]))
        return passed

    def _is_at(self, anchor: str, at: int, flags: int) -> bool:
        before, after = self._text[at - 1 : at], self._text[at : at + 1]
        if anchor.endswith("BOUNDARY"):
            return ((before in WORD_CHARS) != (after in WORD_CHARS)) == (anchor == "AT_BOUNDARY")
        beside = before if "BEGINNING" in anchor else after
        return not beside or (beside == "\n" and bool(flags & re.MULTILINE) and "STRING" not in anchor)

    def _takes(self, node: Node, char: str, flags: int) -> bool:
        key = id(node), char
        if key not in self._verdicts:
            self._verdicts[key] = bool(char) and self._decide(node[0].name, node[1], char, flags)
        return self._verdicts[key]

    def _decide(self, operation: str, argument: Any, char: str, flags: int) -> bool:
        if operation == "ANY":
            return char != "\n" or bool(flags & re.DOTALL)
        if operation == "IN":
            members = [(kind.name, member) for kind, member in argument]
        else:
            members = [("NEGATE", None)] * (operation == "NOT_LITERAL") + [("LITERAL", argument)]
        self._count(2 + len(members))
        spellings = {char, char.lower()[0], char.upper()[0]} if flags & re.IGNORECASE else {char}
        is_member = any(self._holds(*member, spelling) for member in members for spelling in spellings)
        return not is_member if members[0][0] == "NEGATE" else is_member

    def _holds(self, kind: str, member: Any, char: str) -> bool:
        if kind == "LITERAL" and (escape := self._pattern.properties.get(member)):
            self._step_budget.spend_once(escape, STEPS_FOR_PROPERTY)
            return _property(escape).is_valid(char)
        if kind == "CATEGORY":
            name: str = member.name
            return CATEGORIES[name.rpartition("_")[2]](char) != ("NOT" in name)
        return bool(member[0] <= ord(char) <= member[1] if kind == "RANGE" else member == ord(char))


@lru_cache(maxsize=64)
def _property(escape: str) -> jsonschema_rs.Validator:
    """One escape is safe to compile. An unknown property rules nothing out."""
    try:
        return jsonschema_rs.Draft202012Validator({"pattern": escape}, offline=True)
    except ValueError:
        return jsonschema_rs.Draft202012Validator({}, offline=True)
