"""Follows the references inside one schema. Nothing is ever fetched."""

import re
from typing import Any
from urllib.parse import unquote

import orjson

from msgconform.mock_server.core.json_schema import is_json_schema
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.filling.step_budget import StepBudget

Schema = Json | bool
REFERRING = ("$ref", "$dynamicRef")
STEPS_FOR_META_CHECK = 5


class References:
    def __init__(self, root: Json, step_budget: StepBudget) -> None:
        self._root = root
        self._step_budget = step_budget
        self._targets: dict[str, Schema] = {}

    def targets(self, schema: Json) -> list[Schema]:
        return [self.target(schema[keyword]) for keyword in REFERRING if keyword in schema]

    def target(self, reference: str) -> Schema:
        """A reference that leads to no schema in the document stands for one that allows anything."""
        if reference not in self._targets:
            node = self._follow(reference)
            self._step_budget.spend(STEPS_FOR_META_CHECK + len(orjson.dumps(node)) // 256)
            # A reference may point at any JSON in the schema, such as an example.
            self._targets[reference] = node if is_json_schema(node) else True
        return self._targets[reference]

    def _follow(self, reference: str) -> Any:
        self._step_budget.spend_on(reference)
        address, _, fragment = reference.partition("#")
        if fragment and not fragment.startswith("/"):
            return self._named.get(f"#{fragment}")
        node: Any = self._named.get(address) if address else self._root
        for step in unquote(fragment).split("/")[1:]:
            if isinstance(node, list) and re.fullmatch("[0-9]{1,9}", step) and int(step) < len(node):
                node = node[int(step)]
            elif isinstance(node, dict):
                node = node.get(step.replace("~1", "/").replace("~0", "~"))
            else:
                return None
        return node

    @lazy
    def _named(self) -> dict[str, Json]:
        """The parts that have an `$id` or an anchor, by the text that refers to them."""
        named: dict[str, Json] = {}
        pending: list[Any] = [self._root]
        while pending:
            node = pending.pop()
            if isinstance(node, dict):
                for keyword, prefix in (("$id", ""), ("$anchor", "#"), ("$dynamicAnchor", "#")):
                    if isinstance(node.get(keyword), str):
                        named.setdefault(prefix + node[keyword], node)
                node = list(node.values())
            if isinstance(node, list):
                self._step_budget.spend(len(node) // 4)
                pending.extend(node)
        return named
