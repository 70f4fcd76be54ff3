"""The providers that the backend can imitate: what each refuses, wants back and does oddly.

Each entry has its source. The refusals are in our own words, with the place at which they arise.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.text import brief
from msgconform.harness.exchange.backend import Objection
from msgconform.harness.wire.values import Json, as_list, as_object, as_objects, as_text, type_of

# The kinds of refusal. Each has a rule, since each is another mistake of a gateway.
FIELDS, MEDIA, LIMITS, SCHEMAS, PAIRING, STATE = "fields", "media", "limits", "schemas", "pairing", "state"
# No mistake of a gateway: the model cannot do what the client asked for.
BEYOND_THE_MODEL = "beyond the model"
REPEATED_IDS = "repeated-ids"

_CHAT, _RESPONSES, _GEMINI = "Chat Completions", "Responses", "Gemini"
# Given a value, says where in it, if not the whole, and what is wrong.
Check = Callable[[Any], Iterator[tuple[str, str]]]


@dataclass(frozen=True)
class Refusal:
    kind: str
    protocol: str
    # Paths with * for every member of a list, parted by spaces. "." is the whole body.
    paths: str
    check: Check
    source: str


@dataclass(frozen=True)
class Provider:
    name: str
    # Empty for all of them.
    protocols: tuple[str, ...] = ()
    refusals: tuple[Refusal, ...] = ()
    # Quirks and conversations that are tried only with the providers that name them.
    oddities: tuple[str, ...] = ()
    # In Chat Completions: where the words of its reasoning stand, if it shows them.
    reasoning_key: str | None = None
    names_stop_sequence: bool = False
    signs_calls: bool = False

    def refuses(self, kind: str, protocol: str) -> bool:
        return any((one.kind, one.protocol) == (kind, protocol) for one in self.refusals)

    def objections(self, protocol: str, body: Json, *, is_own_history: bool = False) -> tuple[Objection, ...]:
        """State is wanted back only for a call that the backend itself made."""
        found: dict[str, Objection] = {}
        for refusal in self.refusals:
            if refusal.protocol == protocol and (refusal.kind != STATE or is_own_history):
                for where, value in (one for path in refusal.paths.split() for one in _at(path, body)):
                    for inner, words in refusal.check(value):
                        place = f"{where}.{inner}".strip(".")
                        found.setdefault(refusal.kind, Objection(refusal.kind, place, words, refusal.source))
        return tuple(found.values())


def _plain(name: str) -> str:
    """Gemini takes each name in camel case and in snake case."""
    return name.replace("_", "").lower()


def _at(path: str, value: Any, where: str = "") -> Iterator[tuple[str, Any]]:
    step, _, rest = path.partition(".")
    if not step:
        yield where, value
        return
    if step == "*":
        members = [(str(number), one) for number, one in enumerate(as_list(value))]
    else:
        members = [(name, one) for name, one in as_object(value).items() if _plain(name) == _plain(step)]
    for name, member in members:
        yield from _at(rest, member, f"{where}.{name}".lstrip("."))


def _only(names: str, spelling: Callable[[str], str] = str) -> Check:
    known = set(map(spelling, names.split()))
    return lambda value: (
        (name, "an unknown field") for name in as_object(value) if spelling(name) not in known
    )


def _no_cache_marker(value: Any) -> Iterator[tuple[str, str]]:
    if "cache_control" in as_object(value):
        yield "cache_control", "an unknown field"


def _at_most(most: int, units: str) -> Check:
    def check(value: Any) -> Iterator[tuple[str, str]]:
        if (size := len(as_text(value) if units == "characters" else as_list(value))) > most:
            yield "", f"{size} {units}, where {most} is the most"

    return check


def _only_text_parts(*roles: str) -> Check:
    def check(turn: Any) -> Iterator[tuple[str, str]]:
        role = as_object(turn).get("role")
        for number, part in enumerate(as_list(as_object(turn).get("content"))):
            if role in roles and type_of(part) not in ("text", "refusal"):
                yield f"content.{number}", f"a {role} message takes only text, not {brief(type_of(part))}"

    return check


def _results_follow_calls(turns: Any) -> Iterator[tuple[str, str]]:
    turns = as_objects(turns)
    for number, turn in enumerate(turns):
        results = takewhile(lambda one: one.get("role") == "tool", turns[number + 1 :])
        answered = [one.get("tool_call_id") for one in results]
        for call in as_objects(turn.get("tool_calls")):
            if call.get("id") not in answered:
                yield str(number), f"no tool message for {brief(call.get('id'))} follows its call directly"


def _last_call_has(name: str, calls_of: Callable[[Json], Sequence[Json]], *paths: str) -> Check:
    """Of the last turn with calls, whose first call stands for all."""

    def check(turns: Any) -> Iterator[tuple[str, str]]:
        calling = [(number, turn) for number, turn in enumerate(as_objects(turns)) if calls_of(turn)]
        for number, turn in calling[-1:]:
            holder = {"turn": turn, "call": calls_of(turn)[0]}
            if not any(as_text(value) for path in paths for _, value in _at(path, holder)):
                yield str(number), f"its {name} was not sent back"

    return check


def _chat_calls(turn: Json) -> list[Json]:
    return as_objects(turn.get("tool_calls"))


def _gemini_calls(turn: Json) -> list[Json]:
    return [part for part in as_objects(turn.get("parts")) if "functioncall" in map(_plain, part)]


_SCHEMA_KEYWORDS = _only(
    "anyOf default defs description enum example format items maxItems maxLength maxProperties maximum "
    "minItems minLength minProperties minimum nullable pattern properties propertyOrdering ref required "
    "title type",
    _plain,
)


def _gemini_schema(node: Any) -> Iterator[tuple[str, str]]:
    yield from ((name, "a keyword that its Schema lacks") for name, _ in _SCHEMA_KEYWORDS(node))
    if isinstance(as_object(node).get("type"), list):
        yield "type", "a list, where its Schema has one type"
    named = (
        (f"properties.{name}", one) for name, one in as_object(as_object(node).get("properties")).items()
    )
    for where, member in (*named, *_at("items", node), *_at("anyOf.*", node)):
        yield from ((f"{where}.{inner}", words) for inner, words in _gemini_schema(member))


_OPENAI_SDK = "types of the openai SDK 3.76"
_GENAI_SDK = "types of the google-genai SDK 3.12"
_UNKNOWN_FIELD = f"{_OPENAI_SDK}; github.com/musistudio/claude-code-router/issues/985"
_INFERRED = f"inferred from the {_OPENAI_SDK}"
_UNANSWERED_CALL = "its error 'must be followed by tool messages', quoted in many public bug reports"
_SIGNATURES = "github.com/musistudio/claude-code-router/issues/1032; github.com/karthink/gptel/issues/1146"
_OF_BOTH = (
    "metadata model moderation parallel_tool_calls prompt_cache_key prompt_cache_options "
    "prompt_cache_retention safety_identifier service_tier store stream stream_options temperature "
    "tool_choice tools top_logprobs top_p user"
)
_CHAT_FIELDS = (
    f"{_OF_BOTH} audio frequency_penalty function_call functions logit_bias logprobs max_completion_tokens "
    "max_tokens messages modalities n prediction presence_penalty reasoning_effort response_format seed stop "
    "verbosity web_search_options"
)
_RESPONSES_FIELDS = (
    f"{_OF_BOTH} access_programs background background_options context_management conversation image include "
    "input instructions max_output_tokens max_tool_calls previous_response_id prompt reasoning "
    "storage_routing text truncation"
)

_OPENAI = Provider(
    "openai",
    (_CHAT, _RESPONSES),
    (
        Refusal(FIELDS, _CHAT, ".", _only(_CHAT_FIELDS), _UNKNOWN_FIELD),
        Refusal(FIELDS, _RESPONSES, ".", _only(_RESPONSES_FIELDS), _OPENAI_SDK),
        Refusal(FIELDS, _CHAT, "messages.* messages.*.content.* tools.*", _no_cache_marker, _INFERRED),
        Refusal(FIELDS, _RESPONSES, "input.* input.*.content.* tools.*", _no_cache_marker, _INFERRED),
        Refusal(
            MEDIA,
            _CHAT,
            "messages.*",
            _only_text_parts("tool", "assistant", "system", "developer"),
            "github.com/OpenHands/OpenHands/issues/7700",
        ),
        Refusal(LIMITS, _CHAT, "tools.*.function.name", _at_most(64, "characters"), _OPENAI_SDK),
        Refusal(LIMITS, _RESPONSES, "tools.*.name", _at_most(64, "characters"), _INFERRED),
        Refusal(
            LIMITS,
            _CHAT,
            "stop",
            _at_most(4, "stop sequences"),
            "its error 'array too long', quoted in public test logs",
        ),
        Refusal(PAIRING, _CHAT, "messages", _results_follow_calls, _UNANSWERED_CALL),
    ),
    # The SDK's types have `refusal`, and no field for the words of the reasoning.
    oddities=("refusal-text",),
)
_DEEPSEEK = Provider(
    "deepseek",
    (_CHAT,),
    (
        Refusal(
            BEYOND_THE_MODEL,
            _CHAT,
            "messages.*",
            _only_text_parts("user", "tool"),
            "github.com/lessweb/deepcode-cli/pull/51",
        ),
        Refusal(PAIRING, _CHAT, "messages", _results_follow_calls, _UNANSWERED_CALL),
        Refusal(
            STATE,
            _CHAT,
            "messages",
            _last_call_has("reasoning_content", _chat_calls, "turn.reasoning_content"),
            "github.com/abhigyanpatwari/GitNexus/issues/43",
        ),
    ),
    reasoning_key="reasoning_content",
)
_GOOGLE = Provider(
    "gemini",
    (_GEMINI, _CHAT),
    (
        Refusal(
            FIELDS,
            _GEMINI,
            ".",
            _only(
                "cachedContent contents generationConfig labels model safetySettings "
                "serviceTier store systemInstruction toolConfig tools",
                _plain,
            ),
            f"inferred from the {_GENAI_SDK}",
        ),
        Refusal(
            FIELDS,
            _GEMINI,
            "contents.*.parts.* systemInstruction.parts.*",
            _no_cache_marker,
            f"inferred from the {_GENAI_SDK}",
        ),
        Refusal(
            SCHEMAS,
            _GEMINI,
            "tools.*.functionDeclarations.*.parameters generationConfig.responseSchema",
            _gemini_schema,
            f"{_GENAI_SDK}; github.com/openswarm-ai/openswarm/issues/24; "
            "github.com/zed-industries/zed/issues/53919",
        ),
        Refusal(
            LIMITS, _GEMINI, "tools.*.functionDeclarations.*.name", _at_most(128, "characters"), _GENAI_SDK
        ),
        Refusal(
            STATE,
            _GEMINI,
            "contents",
            _last_call_has("thoughtSignature", _gemini_calls, "call.thoughtSignature"),
            _SIGNATURES,
        ),
        Refusal(
            STATE,
            _CHAT,
            "messages",
            _last_call_has("thought_signature", _chat_calls, "call.extra_content.google.thought_signature"),
            _SIGNATURES,
        ),
    ),
    signs_calls=True,
)
# github.com/ollama/ollama/issues/15457
_OLLAMA = Provider("ollama", (_CHAT,), oddities=("same-index", "no-index"), reasoning_key="reasoning")
# Kimi's ids recur by design: github.com/fw-ai/fireconnect/issues/16
DEFAULT_PROVIDER = Provider(
    "vllm", oddities=(REPEATED_IDS,), reasoning_key="reasoning_content", names_stop_sequence=True
)
PROVIDERS = {one.name: one for one in (DEFAULT_PROVIDER, _OPENAI, _DEEPSEEK, _GOOGLE, _OLLAMA)}


def provider_named(typed: str | None) -> Provider:
    if (name := (typed or "").strip().lower() or DEFAULT_PROVIDER.name) not in PROVIDERS:
        raise MsgconformError(
            f"there is no provider {brief(typed)}; the backend imitates {', '.join(PROVIDERS)}"
        )
    return PROVIDERS[name]
