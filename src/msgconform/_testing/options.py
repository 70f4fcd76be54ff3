"""The options of `msgconform mock` that Python code can give too."""

import os
from collections.abc import Sequence
from typing import Any, TypedDict

from msgconform._common.errors import MsgconformError
from msgconform.mock_server.settings import MockSettings

REPEATABLE = ("models", "faults", "dialect_set", "ignore_fields", "ignore_patterns")


class Options(TypedDict, total=False):
    seed: int
    api_key: str
    models: Sequence[str]
    strict: bool
    instance: str
    faults: Sequence[str]
    script: str | os.PathLike[str]
    dialect: str | os.PathLike[str]
    dialect_set: Sequence[str]
    mount: str
    replay: str | os.PathLike[str]
    ignore_fields: Sequence[str]
    ignore_patterns: Sequence[str]
    in_order: bool
    record: str | os.PathLike[str]
    upstream: str
    first_token_seconds: float
    tokens_per_second: float
    batch_seconds: float
    context_window: int
    requests_per_minute: int
    input_tokens_per_minute: int
    output_tokens_per_minute: int


def settings_from(options: Options) -> MockSettings:
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - Options.__annotations__.keys():
        raise MsgconformError(
            f"unknown option {name!a}; the options are {', '.join(Options.__annotations__)}"
        )
    for name in given.keys() & REPEATABLE:
        given[name] = (given[name],) if isinstance(given[name], str) else tuple(given[name])
    return MockSettings(**given)
