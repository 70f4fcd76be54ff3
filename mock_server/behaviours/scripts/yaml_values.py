"""JSON values from YAML, within a script's limits and with the line of each."""

from typing import Any

import yaml

from msgconform._common.text import brief
from msgconform._common.yaml_types import typed_scalar
from msgconform.mock_server.behaviours.scripts.mistakes import Path
from msgconform.mock_server.behaviours.scripts.script import (
    MAX_NESTING,
    MAX_VALUES,
    TOO_DEEP,
    TOO_MANY_VALUES,
)

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
MERGE = "<<"


def compose(text: str) -> yaml.Node | None:
    """Checks the limits first, since the composer recurses without one."""
    depth = 0
    for number, event in enumerate(yaml.parse(text, LOADER)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        # A value is at most three events: its key, its start and its end.
        if depth > MAX_NESTING + 1 or number > 3 * MAX_VALUES:
            raise _mistake(event, f"the script {TOO_DEEP if depth > MAX_NESTING else TOO_MANY_VALUES}")
        if getattr(event, "tag", None):
            raise _mistake(event, "a script takes no YAML tags; put text that starts with ! in quotes")
    tree: yaml.Node | None = yaml.compose(text, LOADER)
    return tree


def value_of(tree: yaml.Node | None) -> Any:
    return _Builder().value(tree, 0) if tree else {}


class _Builder:
    def __init__(self) -> None:
        self._values = 0

    def value(self, node: yaml.Node, depth: int) -> Any:
        self._values += 1
        if depth > MAX_NESTING or self._values > MAX_VALUES:
            problem = TOO_DEEP if depth > MAX_NESTING else TOO_MANY_VALUES
            raise _mistake(node, f"the script {problem}, with its aliases written out")
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth)
        return node.value if getattr(node, "style", None) else typed_scalar(node.value)

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, member in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _mistake(key, "a key must be text; put text that starts with { or [ in quotes")
            if key.value in own:
                raise _mistake(key, f"the key {brief(key.value)} stands twice in one object")
            value = self.value(member, depth + 1)
            if key.value != MERGE or key.style:
                own[key.value] = value
                continue
            for defaults in reversed(value if isinstance(value, list) else [value]):
                if not isinstance(defaults, dict):
                    raise _mistake(key, f"{MERGE} needs an object or a list of objects")
                merged |= defaults
        return merged | own


def line_of(tree: yaml.Node, path: Path) -> int:
    """Of the deepest part of the path that exists."""
    node = marked = tree
    for step in path:
        if isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            node = marked = node.value[step]
        elif isinstance(node, yaml.MappingNode):
            pair = next((pair for pair in node.value if pair[0].value == step), None)
            if pair is None:
                break
            marked, node = pair
    return int(marked.start_mark.line) + 1


def _mistake(place: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)
