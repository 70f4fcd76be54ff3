"""The official openai and google-genai SDKs find in all that the backend sends what the harness does."""

import base64
import json
from contextlib import contextmanager

import openai
import pytest
from google import genai
from google.genai import errors, types
from openai.types.chat import ChatCompletion, ChatCompletionChunk
from openai.types.responses import Response, ResponseStreamEvent
from pydantic import TypeAdapter

from msgconform._backend import running_backend
from msgconform.harness.gateway.backend.correlator import Correlator
from msgconform.harness.gateway.backend.quirks import QUIRKS
from msgconform.harness.gateway.backend.replies import REPLIES, TOOLS
from msgconform.harness.gateway.backend.staging import REFUSALS
from msgconform.harness.gateway.protocols import PROTOCOLS
from msgconform.harness.gateway.protocols.base import OPAQUE_STATE
from msgconform.harness.target.backend_address import BackendAddress
from msgconform.harness.target.watching import Expectation
from tests.harness.servers import free_port

PROMPT = "Book a passage to Lisbon."
EVENT = TypeAdapter(ResponseStreamEvent)


class Backend:
    def __init__(self, url, correlator):
        self.correlator, self.told = correlator, None
        self.openai = openai.OpenAI(base_url=f"{url}/v1", api_key="dummy", max_retries=0)
        options = types.HttpOptions(base_url=url, retry_options=types.HttpRetryOptions(attempts=1))
        self.google = genai.Client(api_key="dummy", vertexai=False, http_options=options)

    @contextmanager
    def answering(self, answer, provider):
        """Afterwards `told` is what the harness takes the backend to have said."""
        number = self.correlator.expect(
            Expectation({"messages": [{"content": PROMPT}]}, answer, provider=provider)
        )
        try:
            yield
        finally:
            [exchange] = self.correlator.collect(number, 5)
        if not exchange.has_failed:
            message = PROTOCOLS[exchange.protocol].read_reply(exchange)
            thought, text, *calls = message["content"]
            usage = message["usage"]
            counts = usage and (
                usage["input_tokens"] + usage["cache_read_input_tokens"],
                usage["output_tokens"],
            )
            self.told = (
                thought["thinking"],
                text["text"],
                [(one["name"], one["input"]) for one in calls],
                counts or None,
            )


@pytest.fixture(scope="module")
def backend():
    address = BackendAddress("127.0.0.1", free_port())
    with running_backend(address, correlator := Correlator()):
        yield Backend(address.url, correlator)


def answers(protocol):
    """None is the mock's own reply."""
    quirks = (QUIRKS[name] for name in PROTOCOLS[protocol].stream_quirks)
    return [None, *REPLIES, *(f"{quirk.reply}+{quirk.name}" for quirk in quirks)]


def from_responses(backend, is_streamed):
    tools = [
        {"type": "function", "name": one["name"], "parameters": one["input_schema"], "strict": False}
        for one in TOOLS
    ]
    asked = {
        "model": "any",
        "input": PROMPT,
        "tools": tools,
        "reasoning": {"effort": "low", "summary": "auto"},
    }
    if is_streamed:
        events = [
            EVENT.validate_python(one.to_dict())
            for one in backend.openai.responses.create(**asked, stream=True)
        ]
        assert [one.sequence_number for one in events] == list(range(len(events)))
        response = events[-1].response
        for index, item in enumerate(response.output):
            deltas = "".join(
                one.delta for one in events if hasattr(one, "delta") and one.output_index == index
            )
            assert deltas == words_of(item)
    else:
        response = Response.model_validate(backend.openai.responses.create(**asked).to_dict())
    thought, text = (
        "".join(words_of(one) for one in response.output if one.type == kind)
        for kind in ("reasoning", "message")
    )
    calls = [(one.name, json.loads(one.arguments)) for one in response.output if one.type == "function_call"]
    return (
        thought,
        text,
        calls,
        response.usage and (response.usage.input_tokens, response.usage.output_tokens),
    )


def words_of(item):
    if item.type == "function_call":
        return item.arguments
    return "".join(getattr(part, "text", None) or part.refusal for part in item.content or item.summary)


def from_gemini(backend, is_streamed):
    functions = [
        types.FunctionDeclaration(name=one["name"], parameters_json_schema=one["input_schema"])
        for one in TOOLS
    ]
    config = types.GenerateContentConfig(
        system_instruction="Be brief.",
        tools=[types.Tool(function_declarations=functions)],
        thinking_config={"include_thoughts": True},
    )
    asked, models = {"model": "any", "contents": PROMPT, "config": config}, backend.google.models
    chunks = (
        list(models.generate_content_stream(**asked)) if is_streamed else [models.generate_content(**asked)]
    )
    assert (
        chunks[-1].prompt_feedback
        or chunks[-1].candidates[0].finish_reason in types.FinishReason.__members__.values()
    )
    parts, usage = [part for chunk in chunks for part in chunk.parts or ()], chunks[-1].usage_metadata
    thought, text = (
        "".join(one.text or "" for one in parts if bool(one.thought) is kind) for kind in (True, False)
    )
    calls = [one for one in parts if one.function_call]
    assert not calls or calls[0].thought_signature == base64.b64decode(OPAQUE_STATE)
    counts = usage and (
        usage.prompt_token_count,
        (usage.candidates_token_count or 0) + (usage.thoughts_token_count or 0),
    )
    return thought, text, [(one.function_call.name, one.function_call.args) for one in calls], counts


READERS = {"Responses": (from_responses, "openai"), "Gemini": (from_gemini, "gemini")}
both_forms = pytest.mark.parametrize("is_streamed", [False, True])


@both_forms
@pytest.mark.parametrize("protocol", READERS)
def test_the_sdk_finds_in_each_reply_what_the_harness_does(backend, protocol, is_streamed):
    read, provider = READERS[protocol]
    for answer in answers(protocol):
        with backend.answering(answer, provider):
            found = read(backend, is_streamed)
        assert found == backend.told, answer


def test_the_sdk_s_own_stream_helper_follows_a_response(backend):
    for answer in ("reasoned", "parted", "mixed+whole-calls"):
        with (
            backend.answering(answer, "openai"),
            backend.openai.responses.stream(model="any", input=PROMPT) as stream,
        ):
            assert stream.get_final_response().output_text in (
                "Sail at noon.",
                "And the other one.",
                "I will book both.",
            )


@both_forms
@pytest.mark.parametrize("provider", ["vllm", "openai", "gemini"])
def test_chat_completions_have_the_sdk_s_types(backend, provider, is_streamed):
    for answer in (*REPLIES, "short+refusal-text"):
        with backend.answering(answer, provider):
            got = backend.openai.chat.completions.create(
                model="any", messages=[{"role": "user", "content": PROMPT}], stream=is_streamed
            )
            kind, parts = (ChatCompletionChunk, list(got)) if is_streamed else (ChatCompletion, [got])
        said = [
            getattr(kind.model_validate(one.to_dict()).choices[0], "delta" if is_streamed else "message")
            for one in parts
        ]
        assert "".join(one.content or one.refusal or "" for one in said) == backend.told[1], answer


@pytest.mark.parametrize("protocol", READERS)
def test_the_sdk_raises_each_refusal_with_its_status(backend, protocol):
    read, provider = READERS[protocol]
    for answer, (status, words, _) in REFUSALS.items():
        with (
            backend.answering(answer, provider),
            pytest.raises((openai.APIStatusError, errors.APIError)) as raised,
        ):
            read(backend, True)
        found = raised.value.code if protocol == "Gemini" else raised.value.status_code
        assert (found, words in str(raised.value)) == (503 if status == 529 else status, True)


def test_the_sdk_sees_an_error_in_mid_stream(backend):
    with backend.answering("short+error", "gemini"), pytest.raises(errors.ServerError, match="Overloaded"):
        from_gemini(backend, True)
    with backend.answering("short+error", "openai"):
        stream = backend.openai.responses.create(model="any", input=PROMPT, stream=True)
        *_, error, failed = (EVENT.validate_python(one.to_dict()) for one in stream)
    assert error.message == failed.response.error.message == "Overloaded"


def test_the_sdk_lists_models_and_counts_tokens(backend):
    assert next(iter(backend.openai.models.list())).object == "model"
    assert next(iter(backend.google.models.list())).name.startswith("models/")
    assert backend.google.models.count_tokens(model="any", contents=PROMPT).total_tokens > 0
    assert backend.openai.responses.input_tokens.count(model="any", input=PROMPT).input_tokens > 0
