"""The `dialect` of a profile (schemas/profile.json), with the user's changes to it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from msgconform._common.data import load_table
from msgconform._common.errors import MsgconformError
from msgconform._common.profile_files import read_profile
from msgconform._common.schema_check import misfits
from msgconform._common.text import brief
from msgconform.mock_server.api.mount import MESSAGES_PATH, clean_path
from msgconform.mock_server.core.request import Json


@dataclass(frozen=True)
class Dialect:
    name: str
    checks_keys: bool = True
    context_window: int | None = None
    promises: Sequence[str] = ()
    routes: Mapping[str, str] | None = None
    version: str = "required"
    rate_limits: bool = True
    claude_models: bool = True
    models: Mapping[str, Json] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)
    unknown_model: str = "model: {model}"
    defaults: Json = field(default_factory=dict)
    refuses: Sequence[str] = ()
    request_edits: Json = field(default_factory=dict)
    reply_edits: Json = field(default_factory=dict)
    thinking: str = "as-asked"
    signatures: bool = True
    cache_counts: bool = True
    count_multiplier: float = 1
    web_search: str = "as-needed"

    def for_model(self, model_id: str, key: str) -> Any:
        """A key that a model may have a value of its own for."""
        return self.models.get(model_id, {}).get(key, getattr(self, key))


def load_dialect(name_or_file: str, changes: Sequence[str] = ()) -> Dialect:
    path, profile = read_profile(name_or_file, "dialect")
    if "dialect" not in profile:
        raise MsgconformError(f'{path}: the profile has no "dialect" key')
    keys = profile["dialect"]
    for change in changes:
        _change(keys, change)
    if "routes" in keys:
        listing = {profile["models_path"]: "/v1/models"} if "models_path" in profile else {}
        routes = keys["routes"] | listing
        keys["routes"] = {clean_path(at, f"{path}: a route") or "/": meant for at, meant in routes.items()}
        if MESSAGES_PATH not in routes.values():
            raise MsgconformError(f"{path}: none of dialect.routes leads to {MESSAGES_PATH}")
    _check_likenesses(keys.get("models", {}), str(path))
    shared = {key: profile[key] for key in ("checks_keys", "context_window", "promises") if key in profile}
    return Dialect(profile.get("name", path.stem), **shared, **keys)


def _change(keys: Json, change: str) -> None:
    """KEY=VALUE, or KEY.NAME=VALUE for one member of an object. A value that is not JSON is a string."""
    target, has_value, text = (part.strip() for part in change.partition("="))
    key, _, name = target.partition(".")
    if not (key and has_value):
        raise MsgconformError(f"a dialect setting has the form KEY=VALUE, not {brief(change)}")
    try:
        value = json.loads(text, parse_constant=str)
    except (ValueError, RecursionError):
        value = text
    key = key.replace("-", "_")
    members = keys.get(key)
    keys[key] = {**(members if isinstance(members, dict) else {}), name: value} if name else value
    for misfit in misfits("profile.json#/properties/dialect", keys):
        raise MsgconformError(f"dialect setting {brief(change)}: {misfit.field} must be {misfit.expected}")


def _check_likenesses(models: Mapping[str, Json], place: str) -> None:
    known = {name for row in load_table("models")["models"] for name in (row["id"], *row["aliases"])}
    for name, model in models.items():
        if "like" in model and model["like"] not in known:
            raise MsgconformError(f"{place}: {brief(name)} is like {brief(model['like'])}, no Claude model")
