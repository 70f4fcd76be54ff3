"""A tool as the model sees it, whoever runs it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter

from msgconform.mock_server.core.json_schema import is_json_schema, without_nulls
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.filling.step_budget import weight_of
from msgconform.mock_server.model.mentions import Mentions
from msgconform.mock_server.model.words import ANY_CASE, keywords, words_of

MAX_DESCRIPTION_CHARS = 300
FINDS_TOOLS = re.compile(r"tool.?search|(?:search|find|load).?tools?", ANY_CASE)
ENDS_THE_TASK = re.compile(
    r"(?:final|structured|submit|return|provide).?(?:final.?)?(?:answer|result|response|output)"
    r"|^(?:finish|done|respond|answer)$|task.?(?:complete|done)|(?:complete|finish).?(?:run|turn)$",
    ANY_CASE,
)
SAID_TO_END_THE_TASK = re.compile(r".{0,40}\bfinal (?:answer|result|response|output)", ANY_CASE)
READING_VERBS = frozenset(
    {"get", "find", "look", "lookup", "search", "fetch", "list", "query", "retrieve", "retriever", "resolve"}
    | {"check", "geocode"}
)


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
    def own_words(self) -> set[str]:
        """Of its name, its parameters and their choices. A description may hold examples of values."""
        properties = self.input_schema.get("properties")
        members = list(islice(properties.items(), 32)) if isinstance(properties, dict) else []
        choices = (rule.get("enum", "") for _, rule in members if isinstance(rule, dict))
        named = " ".join(str(part)[:MAX_DESCRIPTION_CHARS] for part in (*dict(members), *choices))
        return keywords(named) | self.name_words

    @lazy
    def offered_words(self) -> set[str]:
        """What it may give: the words of its name and description, but not those of what it takes."""
        return self.name_words | (self.words - self.own_words)

    @lazy
    def required(self) -> list[str]:
        return list(self.input_schema.get("required") or ())[:32]

    @lazy
    def members(self) -> list[Json]:
        """The schemas of the parameters that every call has. A reference into `$defs` is followed once."""
        schema = self.input_schema if is_json_schema(without_nulls(self.input_schema)) else {}
        properties, definitions = schema.get("properties") or {}, schema.get("$defs", {})
        names = schema.get("required") or list(islice(properties, 1))
        rules = [rule for name in names[:32] if isinstance(rule := properties.get(name), dict)]
        rules = [definitions.get(rule.get("$ref", "").removeprefix("#/$defs/"), rule) for rule in rules]
        return [rule for rule in rules if isinstance(rule, dict)]

    @lazy
    def only_reads(self) -> bool:
        """By its name. Such a tool does no harm when it is called on a guess."""
        return self.block_type == "tool_use" and not READING_VERBS.isdisjoint(words_of(self.name))

    @lazy
    def answers_questions(self) -> bool:
        """The memory, or a search that takes any text."""
        if self.is_built_in or self.block_type != "tool_use":
            return self.name in ("memory", "web_search")
        is_search = self.only_reads or "search" in self.words
        return (
            is_search
            and self.required in (["query"], ["q"], ["question"])
            and not (self.finds_tools or self.deferred)
        )

    @lazy
    def is_output(self) -> bool:
        """Its input is the model's answer, and a framework ends its loop on the call."""
        return bool(ENDS_THE_TASK.search(self.name) or SAID_TO_END_THE_TASK.match(self.description))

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


def output_tools(tools: Sequence[Tool], *, is_forced: bool) -> list[Tool]:
    """Where a call is forced, one that is named after a class, among functions, is an output too."""
    outputs = list(filter(attrgetter("is_output"), tools))
    if outputs or not is_forced:
        return outputs
    classes = [tool for tool in tools if tool.name[:1].isupper() and not tool.only_reads]
    return classes if any(tool.name[:1].islower() for tool in tools) else []
