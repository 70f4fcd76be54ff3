"""The models that a dialect serves."""

from dataclasses import replace

from msgconform._common.errors import MsgconformError
from msgconform._common.text import brief
from msgconform.mock_server.behaviours.dialects.dialect import Dialect
from msgconform.mock_server.core.catalog import Catalog, Model
from msgconform.mock_server.settings import MockSettings


class DialectCatalog(Catalog):
    def __init__(self, dialect: Dialect, settings: MockSettings) -> None:
        names = (*dialect.models, *settings.models)
        super().__init__(
            names, settings.context_window or dialect.context_window, settings.unasked_thinking_tokens
        )
        table = self._by_name
        served = {name: table[name] for name in (*(table if dialect.claude_models else ()), *names)}
        for name, entry in dialect.models.items():
            if "like" in entry:
                served[name] = replace(table[entry["like"]], id=name, aliases=(), lifecycle="active")
        self._by_name = {name: _adapted(model, dialect) for name, model in served.items()}
        self.models = list({model.id: model for model in self._by_name.values()}.values())
        for alias, target in dialect.aliases.items():
            self._by_name[alias] = self._resolved(target, f"the alias {brief(alias)}")
        if "model" in dialect.defaults:
            self._resolved(dialect.defaults["model"], "the default model")

    def _resolved(self, target: str, owner: str) -> Model:
        """A model's name, or a family's, such as "sonnet", which stands for its newest model."""
        family = (model for model in self.models if model.line == target and model.lifecycle == "active")
        if model := self.find(target) or next(family, None):
            return model
        raise MsgconformError(f"{owner} names {brief(target)}, which the dialect does not serve")


def _adapted(model: Model, dialect: Dialect) -> Model:
    if dialect.for_model(model.id, "thinking") == "always":
        model = replace(model, unasked_thinking_tokens=model.unasked_thinking_tokens or 1)
    if dialect.for_model(model.id, "thinking") == "never":
        model = replace(model, thinks_by_default=False)
    if dialect.web_search != "as-needed":
        unavailable = ("web_search",) if dialect.web_search == "off" else ()
        features = sorted({*model.features, "web_search"})
        model = replace(model, features=features, unavailable_tools=unavailable)
    return model
