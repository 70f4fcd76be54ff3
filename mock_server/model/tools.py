"""A tool as the model sees it, whoever runs it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.filling.step_budget import weight_of
from msgconform.mock_server.model.mentions import Mentions
from msgconform.mock_server.model.words import ANY_CASE, keywords

MAX_DESCRIPTION_CHARS = 300
FINDS_TOOLS = re.compile(r"tool.?search|(?:search|find|load).?tools?", ANY_CASE)


@dataclass
class Tool:
    name: str
    description: str = ""
    input_schema: Json = field(default_factory=dict)
    write_input: Callable[[Mentions], Json] | None = None
    """Takes the place of the schema, for a tool that the model knows by heart."""
    prompt_pattern: re.Pattern[str] | None = None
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

    @lazy
    def name_words(self) -> set[str]:
        return keywords(self.name)

    @lazy
    def words(self) -> set[str]:
        """Of its name, its description and its parameters."""
        properties = self.input_schema.get("properties")
        parameters = " ".join(islice(properties, 32)) if isinstance(properties, dict) else ""
        described = f"{self.description[:MAX_DESCRIPTION_CHARS]} {parameters[:MAX_DESCRIPTION_CHARS]}"
        return keywords(described) | self.name_words

    @lazy
    def weight(self) -> float:
        return 0 if self.write_input else weight_of(self.input_schema)

    @lazy
    def finds_tools(self) -> bool:
        return bool(FINDS_TOOLS.search(self.name))

    @lazy
    def is_built_in(self) -> bool:
        return self.write_input is not None or self.block_type == "server_tool_use"

    @property
    def is_web(self) -> bool:
        return self.block_type == "server_tool_use" and self.name.startswith("web_")
