"""A tool as the model sees it, whoever runs it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from msgconform.mock_server.request import Json
from msgconform.mock_server.tiny_model.mentions import Mentions

MAX_DESCRIPTION_CHARS = 300


@dataclass(frozen=True)
class Tool:
    name: str
    description: str = ""
    input_schema: Json = field(default_factory=dict)
    write_input: Callable[[Mentions], Json] | None = None
    """Takes the place of the schema, for a tool that the model knows by heart."""
    cue: re.Pattern[str] | None = None
    """A prompt that matches calls for the tool. Without one, its name and description decide."""
    hint: re.Pattern[str] | None = None
    """A prompt that matches calls for the tool if it calls for no other."""
    block_type: str = "tool_use"
    block_fields: Json = field(default_factory=dict)
    declared_name: str | None = None
    """The name in the request, which `tool_choice` uses. One declaration may bring several tools."""
    strict: bool = False
    eager: bool | None = None
    deferred: bool = False
    code_caller: str | None = None
    """The type of caller, if only code may call the tool."""

    @property
    def is_built_in(self) -> bool:
        return self.write_input is not None or self.block_type == "server_tool_use"

    @property
    def is_web(self) -> bool:
        return self.block_type == "server_tool_use" and self.name.startswith("web_")
