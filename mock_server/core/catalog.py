"""The models that a mock serves, and what each allows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from msgconform._common.data import load_table


@dataclass(frozen=True)
class Model:
    """A row of the model table; `schemas/models-table.json` explains the columns."""

    id: str
    aliases: Sequence[str]
    display_name: str
    line: str | None
    created_at: str | None
    lifecycle: str
    retires_at: str | None
    max_input_tokens: int
    max_tokens: int
    thinks_by_default: bool
    thinking_types: Sequence[str]
    thinking_types_up_to_high_effort: Sequence[str]
    effort_levels: Sequence[str]
    sampling: str
    min_cache_tokens: int
    thinking_display: str
    thinking_prefix_check: str
    features: Sequence[str]
    unasked_thinking_tokens: int = 0
    """Not in the table: no model of the API ignores the `thinking` field."""
    unavailable_tools: Sequence[str] = ()
    """Not in the table: server tools whose every call fails."""


class Catalog:
    def __init__(
        self,
        extra_names: Iterable[str] = (),
        context_window: int | None = None,
        unasked_thinking_tokens: int = 0,
    ) -> None:
        overrides = {"max_input_tokens": context_window} if context_window else {}
        table = [
            Model(**{**row, **overrides}, unasked_thinking_tokens=unasked_thinking_tokens)
            for row in load_table("models")["models"]
        ]
        self._by_name = {name: model for model in table for name in (model.id, *model.aliases)}
        for name in extra_names:
            known = self._by_name.get(name)
            if known is None:
                model = _permissive_model(name, table)
                table.append(model)
                self._by_name[name] = model
            elif known.lifecycle == "retired":
                revived = table[table.index(known)] = replace(known, lifecycle="active")
                self._by_name.update(dict.fromkeys((known.id, *known.aliases), revived))
        self.models: Sequence[Model] = table

    def find(self, name: str) -> Model | None:
        return self._by_name.get(name)


def _permissive_model(name: str, table: Sequence[Model]) -> Model:
    """Nothing is known about a user's own name, so it allows whatever any model does."""
    return Model(
        id=name,
        aliases=(),
        display_name=name,
        line=None,
        created_at=None,
        lifecycle="active",
        retires_at=None,
        max_input_tokens=max(model.max_input_tokens for model in table),
        max_tokens=max(model.max_tokens for model in table),
        thinks_by_default=False,
        thinking_types=sorted({kind for model in table for kind in model.thinking_types}),
        thinking_types_up_to_high_effort=(),
        effort_levels=max((model.effort_levels for model in table), key=len),
        sampling="free",
        min_cache_tokens=min(model.min_cache_tokens for model in table),
        thinking_display="summarized",
        thinking_prefix_check="never",
        features=sorted({feature for model in table for feature in model.features}),
        unasked_thinking_tokens=max(model.unasked_thinking_tokens for model in table),
    )
