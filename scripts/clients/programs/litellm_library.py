"""What LiteLLM's page on its Anthropic provider shows: each check reads both the result and what was sent."""

import base64
import json
import os
import traceback
from typing import Any

import httpx
import litellm

MODEL = "claude-sonnet-4-5"
# It sends claude-2 and claude-instant-1 to /v1/complete, which is not the Messages API.
NAMES = """claude-instant-1.2 claude-2.1 claude-3-haiku-20240307 claude-3-opus-20240229
claude-3-sonnet-20240229 claude-3-5-sonnet-20240620 claude-3-5-sonnet-20241022 claude-3-5-haiku-20241022
claude-3-7-sonnet-20250219 claude-sonnet-4-20250514 claude-sonnet-4-5-20250929 claude-opus-4-20250514
claude-opus-4-1-20250805"""
COUNTING, WEATHER_QUESTION = "Count from 1 to 3", "What is the weather in Oslo?"
CITY = {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}
WEATHER = {
    "type": "function",
    "function": {"name": "get_weather", "description": "Weather", "parameters": CITY},
}
MARKED = {"cache_control": {"type": "ephemeral"}}
PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg=="
litellm.suppress_debug_info = True
journal = httpx.Client(base_url=os.environ["MOCK_URL"])


def ask(prompt: Any = COUNTING, model: str = MODEL, **options: Any) -> Any:
    is_conversation = isinstance(prompt, list) and "role" in prompt[0]
    messages = prompt if is_conversation else [user(prompt)]
    reply = litellm.completion(model=f"anthropic/{model}", messages=messages, **options)
    return litellm.stream_chunk_builder(list(reply)) if options.get("stream") else reply


def said(prompt: Any = COUNTING, **options: Any) -> Any:
    return ask(prompt, **options).choices[0].message


def last_request() -> dict[str, Any]:
    return journal.get("/_mock/journal").json()["requests"][-1]


def sent() -> dict[str, Any]:
    return last_request()["body"]


def user(content: Any) -> dict[str, Any]:
    return {"role": "user", "content": content}


def text(words: str) -> dict[str, Any]:
    return {"type": "text", "text": words}


def address() -> None:
    base = os.environ["ANTHROPIC_API_BASE"]
    assert said(api_base=base).content == "1, 2, 3"
    assert last_request()["path"] == "/custom/path/v1/messages"
    os.environ["LITELLM_ANTHROPIC_DISABLE_URL_SUFFIX"] = "true"
    assert said(api_base=base).content == "1, 2, 3"
    assert last_request()["path"] == "/custom/path"
    del os.environ["LITELLM_ANTHROPIC_DISABLE_URL_SUFFIX"]


def models() -> None:
    for name in NAMES.split():
        assert said(model=name).content == "1, 2, 3", name


def basics() -> None:
    assert ask().usage.prompt_tokens > 0
    assert sent()["max_tokens"] >= 4096
    assert ask("Count from 1 to 99", max_completion_tokens=5).choices[0].finish_reason == "length"
    assert said(stream=True).content == "1, 2, 3"
    assert said(stop=["3"]).content == "1, 2, "
    for name in ("temperature", "top_p"):
        assert said(**{name: 0.5}).content == "1, 2, 3"
        assert sent()[name] == 0.5
    assert said([{"role": "system", "content": "Be brief."}, user(COUNTING)]).content == "1, 2, 3"
    assert sent()["system"] == [text("Be brief.")]
    assert said([user(COUNTING), {"role": "assistant", "content": "1,"}]).content == " 2, 3"
    ask(user="user-17")
    assert sent()["metadata"] == {"user_id": "user-17"}
    # It passes on only the betas that it knows.
    ask(extra_headers={"anthropic-beta": "context-1m-2025-08-07"})
    assert "context-1m-2025-08-07" in last_request()["headers"]["anthropic-beta"]


def tool_loop(**options: Any) -> Any:
    turn = said(WEATHER_QUESTION, tools=[WEATHER], **options)
    (call,) = turn.tool_calls
    assert json.loads(call.function.arguments) == {"city": "Oslo"}
    history = [user(WEATHER_QUESTION), turn, {"role": "tool", "tool_call_id": call.id, "content": "sunny"}]
    assert "sunny" in said(history, tools=[WEATHER], **options).content
    return turn


def tools() -> None:
    tool_loop(tool_choice="auto")
    tool_loop(stream=True)
    for forced in ("required", {"type": "function", "function": {"name": "get_weather"}}):
        assert len(said("Hello", tools=[WEATHER], tool_choice=forced).tool_calls) == 1
    assert not said(WEATHER_QUESTION, tools=[WEATHER], tool_choice="none").tool_calls
    for is_parallel, calls in ((True, 2), (False, 1)):
        turn = said("What is the weather in Oslo and Lima?", tools=[WEATHER], parallel_tool_calls=is_parallel)
        assert len(turn.tool_calls) == calls
    # It asks the first model for structured output, and the second for a forced tool.
    for model in (MODEL, "claude-3-5-sonnet-20240620"):
        shape = {"type": "json_schema", "json_schema": {"name": "place", "schema": CITY}}
        assert set(json.loads(said("Describe Oslo", model=model, response_format=shape).content)) == {"city"}


def caching() -> None:
    long = "The harbour freezes in a hard winter. " * 300
    beta = {"anthropic-beta": "prompt-caching-2024-07-31"}
    marked_tool = {"type": "function", "function": WEATHER["function"] | {"description": long} | MARKED}
    turns = [
        user([text(long) | MARKED]),
        {"role": "assistant", "content": "Noted."},
        user([text("Hi") | MARKED]),
    ]
    for prompt, options in (
        ([{"role": "system", "content": [text(long) | MARKED]}, user("Hi")], {}),
        ("Hi", {"tools": [marked_tool]}),
        (turns, {}),
    ):
        cold, warm = (ask(prompt, extra_headers=beta, **options).usage for _ in range(2))
        assert cold.cache_creation_input_tokens > 1000
        assert warm.prompt_tokens_details.cached_tokens == cold.cache_creation_input_tokens


def hosted_tools() -> None:
    screen = {"display_height_px": 768, "display_width_px": 1024, "display_number": 1}
    computer = {"type": "computer_20241022", "function": {"name": "computer", "parameters": screen}}
    turn = said("Take a screenshot", model="claude-3-5-sonnet-20241022", tools=[computer])
    assert turn.tool_calls[0].function.name == "computer"
    editor = {"type": "text_editor_20250124", "name": "str_replace_editor"}
    turn = said("View the file primes.py", model="claude-3-7-sonnet-20250219", tools=[editor])
    assert turn.tool_calls[0].function.name == "str_replace_editor"

    search = "Search the web for the weather in Oslo"
    place = {"type": "approximate", "approximate": {"city": "Oslo"}}
    for size, uses in (("low", 1), ("medium", 5), ("high", 10)):
        reply = ask(search, web_search_options={"search_context_size": size, "user_location": place})
        assert reply.usage.server_tool_use.web_search_requests == 1
        assert (sent()["tools"][0]["max_uses"], sent()["tools"][0]["user_location"]["city"]) == (uses, "Oslo")
    assert said(search, tools=[{"type": "web_search_20250305", "name": "web_search"}], stream=True).content

    url = "https://mcp.example.com/mcp"
    for server in (
        {"type": "url", "url": url, "name": "wiki"},
        {"type": "mcp", "server_url": url, "server_label": "wiki", "require_approval": "never"},
    ):
        assert said("Ask the wiki about Oslo", tools=[server]).content
        assert sent()["mcp_servers"][0]["url"] == url


def thinking() -> None:
    for effort, budget in (("low", 1024), ("medium", 2048), ("high", 4096)):
        assert said(reasoning_effort=effort).reasoning_content
        assert sent()["thinking"]["budget_tokens"] == budget
    for streams in (False, True):
        turn = tool_loop(thinking={"type": "enabled", "budget_tokens": 1024}, stream=streams)
        assert sent()["messages"][1]["content"][0]["signature"] == turn.thinking_blocks[0]["signature"]


def one_page_pdf(words: str) -> str:
    drawing = f"BT /F1 12 Tf 20 20 Td ({words}) Tj ET"
    font = "<</Font<</F1<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>"
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 300 100]/Contents 4 0 R/Resources{font}>>",
        f"<</Length {len(drawing)}>>stream\n{drawing}\nendstream",
    ]
    pdf, table = "%PDF-1.4\n", "xref\n0 5\n0000000000 65535 f \n"
    for number, content in enumerate(objects, start=1):
        table += f"{len(pdf):010} 00000 n \n"
        pdf += f"{number} 0 obj\n{content}\nendobj\n"
    pdf += f"{table}trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n{len(pdf)}\n%%EOF\n"
    return base64.b64encode(pdf.encode()).decode()


def media() -> None:
    image = {"type": "image_url", "image_url": {"url": f"data:image/png;base64,{PIXEL}"}}
    assert said([image, text("What is in this image?")]).content
    assert sent()["messages"][0]["content"][0]["type"] == "image"
    fact, question = "The grass is green.", text("What colour is the grass?")
    pdf = {"type": "file", "file": {"file_data": f"data:application/pdf;base64,{one_page_pdf(fact)}"}}
    assert "green" in said([pdf, question]).content
    source = {"type": "text", "media_type": "text/plain", "data": fact}
    answer = said([{"type": "document", "source": source, "citations": {"enabled": True}}, question])
    assert answer.provider_specific_fields["citations"][0][0]["cited_text"] == fact


failed = []
for topic in (address, models, basics, tools, caching, hosted_tools, thinking, media):
    try:
        topic()
    except Exception:
        traceback.print_exc(limit=3, chain=False)
        failed.append(topic.__name__)
assert not failed, failed
