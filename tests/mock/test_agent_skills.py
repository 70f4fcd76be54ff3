"""What lets an application run to its end without a script."""

import json

import jsonschema
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.mock.builders import (
    CLOCK,
    CODE_EXECUTION,
    STRING,
    WEATHER,
    WEB_SEARCH,
    ask,
    assistant,
    chat,
    result,
    text,
    tool,
    user,
)

INTEGER, NUMBER = {"type": "integer"}, {"type": "number"}
ANY = {"type": "any"}
MEMORY = {"type": "memory_20250818", "name": "memory"}
FIND_CUSTOMER = tool("lookup_customer", "Finds a customer", email=STRING)
LIST_ORDERS = tool("fetch_orders", "The orders of a customer", customer_id=STRING)
ORDER = tool("lookup_order", "The state of an order", order_id=STRING)
FINAL = tool("final_result", city=STRING, degrees=INTEGER)
RESULTS = {
    "lookup_customer": '{"name": "Ann Lee", "id": "c_17", "city": "Turin"}',
    "get_weather": '{"humidity": 80, "degrees": 19}',
    "get_lat_lng": '{"lng": 10.7, "lat": 59.9}',
    "add": "12",
}


@pytest.fixture(scope="module")
def reply(http):
    def content_for(body):
        response = http.post("/v1/messages", json={**body, "max_tokens": 4000})
        assert response.status_code == 200, response.text
        return response.json()["content"]

    return content_for


def calls(content):
    return [(block["name"], block["input"]) for block in content if block["type"].endswith("tool_use")]


def words(content):
    return "".join(block.get("text", "") for block in content)


def run(reply, body, *, until=None, note=None, most=40):
    """The calls of each turn, up to an answer or to a call of `until`."""
    turns, messages = [], list(body["messages"])
    for _ in range(most):
        content = reply({**body, "messages": messages})
        if not (uses := [block for block in content if block["type"] == "tool_use"]):
            return turns
        turns.append(calls(uses))
        if any(use["name"] == until for use in uses):
            return turns
        results = [result(use["id"], RESULTS.get(use["name"], "ok")) for use in uses]
        messages += [assistant(content), user([*results, *([text(note)] if note else [])])]
    pytest.fail(f"the loop did not end: {turns}")


@pytest.mark.parametrize(
    ("prompt", "tools", "expected"),
    [
        (
            "Find the customer ann@example.org, then list her orders",
            [LIST_ORDERS, FIND_CUSTOMER],
            [("lookup_customer", {"email": "ann@example.org"}), ("fetch_orders", {"customer_id": "c_17"})],
        ),
        (
            "Look up the customer bo@example.org and get the weather where their home is",
            [WEATHER, FIND_CUSTOMER],
            [("lookup_customer", {"email": "bo@example.org"}), ("get_weather", {"city": "Turin"})],
        ),
        (
            "How is the weather in Oslo?",
            [tool("get_weather", lat=NUMBER, lng=NUMBER), tool("get_lat_lng", place=STRING)],
            [("get_lat_lng", {"place": "Oslo"}), ("get_weather", {"lat": 59.9, "lng": 10.7})],
        ),
        (
            "Add 5 and 7, then divide that by 4",
            [tool(name, a=NUMBER, b=NUMBER) for name in ("add", "divide")],
            [("add", {"a": 5, "b": 7}), ("divide", {"a": 12, "b": 4})],
        ),
    ],
)
def test_a_result_feeds_the_next_call(reply, prompt, tools, expected):
    assert run(reply, ask(prompt, tools=tools)) == [[call] for call in expected]


@pytest.mark.parametrize(
    ("output", "choice", "note"),
    [
        (FINAL, ANY, None),
        (FINAL, {"type": "auto"}, "Turn 2 of 4. Call the next tool."),
        ({**FINAL, "name": "WeatherReport"}, ANY, None),
    ],
)
@pytest.mark.parametrize("prompt", ["Weather in Oslo?", "Do I need a coat in Oslo?"])
def test_the_output_tool_comes_after_the_work(reply, prompt, output, choice, note):
    body = ask(prompt, tools=[output, WEATHER], tool_choice=choice)
    assert run(reply, body, until=output["name"], note=note) == [
        [("get_weather", {"city": "Oslo"})],
        [(output["name"], {"city": "Oslo", "degrees": 19})],
    ]


def test_a_prompt_that_comes_with_the_result_of_an_output_begins_a_new_loop(reply):
    body = ask("Weather in Oslo?", tools=[WEATHER, FINAL], tool_choice=ANY)
    done = {"type": "tool_use", "id": "toolu_1", "name": "final_result", "input": {}}
    body["messages"] += [assistant([done]), user([result(), text("And in Lima?")])]
    assert run(reply, body, until="final_result")[0] == [("get_weather", {"city": "Lima"})]


def test_a_forced_call_that_comes_back_as_text_counts_as_made(reply):
    told = [user("Weather in Oslo?"), assistant("Called [{'name': 'get_weather'}]"), user("Seen: rain")]
    body = chat(*told, tools=[WEATHER, tool("final_answer", answer=STRING)], tool_choice=ANY)
    assert calls(reply(body)) == [("final_answer", {"answer": "The get_weather tool says: Seen: rain."})]


@pytest.mark.parametrize(
    ("prompt", "declared", "expected"),
    [
        ("what's the weather in san francisco, ca", WEATHER, [{"city": "san francisco, ca"}]),
        ("weather forecast for oslo and lima today", WEATHER, [{"city": "oslo"}, {"city": "lima"}]),
        ("Task: Get the weather for Turin.", WEATHER, [{"city": "Turin"}]),
        ("Where is order ord_77?", ORDER, [{"order_id": "ord_77"}]),
        (
            "Buy 2 packs of green tea at 5.50 dollars",
            tool("buy", item=STRING, price=NUMBER, quantity=INTEGER),
            [{"item": "green tea", "price": 5.5, "quantity": 2}],
        ),
        ("Buy three pears", tool("buy", item=STRING, count=INTEGER), [{"item": "pears", "count": 3}]),
        (
            "For order 123 refund $1,200",
            tool("refund", amount=NUMBER, order_id=STRING),
            [{"amount": 1200, "order_id": "123"}],
        ),
        ("Calculate (3 + 5) / 2.", tool("calculate", expression=STRING), [{"expression": "(3 + 5) / 2"}]),
    ],
)
def test_values_need_no_capitals_or_quotes(reply, prompt, declared, expected):
    assert [arguments for _, arguments in calls(reply(ask(prompt, tools=[declared])))] == expected


@pytest.mark.parametrize(
    ("prompt", "declared", "answer", "expected"),
    [
        ("I have a question about an order", ORDER, "It is A-4417", {"order_id": "A-4417"}),
        ("Hi, I'm Bob. Is my order late?", ORDER, "A-4417", {"order_id": "A-4417"}),
        ("How is the weather today?", WEATHER, "lima", {"city": "lima"}),
    ],
)
def test_a_missing_value_is_asked_for_and_the_answer_used(reply, prompt, declared, answer, expected):
    question = reply(ask(prompt, tools=[declared]))
    assert not calls(question)
    assert words(question).endswith(f"Which {next(iter(expected)).replace('_', ' ')} should I use?")
    body = chat(user(prompt), assistant(question), user(answer), tools=[declared])
    assert run(reply, body) == [[(declared["name"], expected)]]


def test_a_value_that_was_given_earlier_is_not_asked_for(reply):
    body = chat(user("My order is A-7"), assistant("Fine."), user("Is the order late?"), tools=[ORDER])
    assert run(reply, body) == [[("lookup_order", {"order_id": "A-7"})]]


@pytest.mark.parametrize("fields", [{"tool_choice": ANY}, {"system": "Always use a tool."}, {}])
def test_a_call_that_is_demanded_is_made_up(reply, fields):
    prompt = "Look up an order" if "tool_choice" in fields else "Call lookup_order"
    assert calls(reply(ask(prompt, tools=[ORDER], **fields))) == [("lookup_order", {"order_id": "example"})]


@pytest.mark.parametrize(
    ("prompt", "tools", "expected"),
    [
        ("How do tides work?", [WEB_SEARCH], ["web_search"]),
        ("What are my hobbies?", [WEB_SEARCH, MEMORY], ["memory"]),
        ("How long is the warranty?", [WEATHER, tool("search_manual", query=STRING)], ["search_manual"]),
        ("What is 2 + 2?", [WEB_SEARCH], []),
        ("How are you?", [WEB_SEARCH], []),
        ("Which city is the capital of Peru?", [WEATHER], []),
    ],
)
def test_a_question_goes_to_a_tool_that_answers_questions(reply, prompt, tools, expected):
    assert [name for name, _ in calls(reply(ask(prompt, tools=tools)))] == expected


@pytest.mark.parametrize(("task", "answer"), [("What's 2+2?", "2+2 is 4."), ("Count to 3.", "1, 2, 3")])
def test_the_task_is_still_done_after_advice(http, task, answer):
    advisor = {"type": "advisor_20260301", "name": "advisor", "model": "claude-opus-5"}
    body = ask(f"{task} Consult your advisor first.", tools=[advisor], model="claude-sonnet-5")
    response = http.post("/v1/messages", json=body, headers={"anthropic-beta": "advisor-tool-2026-03-01"})
    assert [name for name, _ in calls(response.json()["content"])] == ["advisor"]
    assert words(response.json()["content"]).endswith(answer)


@pytest.mark.parametrize(("strict", "expected"), [(False, {"city": [7], "days": 3}), (True, {"city": "7"})])
def test_a_dictated_input_is_copied_unless_the_tool_is_strict(reply, strict, expected):
    schema = {**WEATHER["input_schema"], "additionalProperties": False}
    prompt = 'Call get_weather with exactly these arguments: {"city": [7], "days": 3}'
    body = ask(prompt, tools=[{**WEATHER, "input_schema": schema, "strict": strict}])
    assert run(reply, body) == [[("get_weather", expected)]]


def test_prose_is_written_into_an_argument(reply):
    declared = tool("save_document", title=STRING, content=STRING)
    [(_, saved)] = calls(reply(ask("Write a document of three paragraphs about bees", tools=[declared])))
    assert (saved["title"], len(saved["content"].split("\n\n"))) == ("bees", 3)


PERSON = {"type": "object", "properties": {"name": STRING, "age": INTEGER}, "required": ["name", "age"]}
ADA = {"name": "Ada Byron", "age": 36}


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (f"Answer with JSON that fits this schema:\n```json\n{json.dumps(PERSON, indent=2)}\n```", ADA),
        (f"Your answer must have this format: {json.dumps({'schema': PERSON})}", ADA),
        (f'Output JSON. {{"properties": {{"x": {{}}}}}} is a schema. Yours is {json.dumps(PERSON)}', ADA),
        ("Return JSON with the keys name and age.", ADA),
        ("When you answer, use JSON with keys name and age.", ADA),
        ("Reply in JSON, with `age` (int) and `name`.", ADA),
        ("Respond as JSON with these fields:\n- name: string\n- age (integer)", ADA),
        ('Reply only with JSON like {"name": "<who>", "age": <number>}', ADA),
        ('Return a JSON array.\nExample: [{"name": "Bo", "age": 3}]', [ADA]),
        (
            'Answer in JSON:\n{\n  "kind": "cat" | "dog",\n  "adult": true/false,\n  "who": {"age": 0}\n}',
            {"kind": "cat", "adult": True, "who": {"age": 36}},
        ),
    ],
)
@pytest.mark.parametrize("in_system", [False, True])
def test_json_that_is_asked_for_in_words_fits(reply, order, expected, in_system):
    told = "Ada Byron is 36."
    body = ask(told, system=order) if in_system else ask(f"{told}\n{order}")
    assert json.loads(words(reply(body))) == expected


def test_json_continues_a_prefill(reply):
    body = chat(user("What is 6 * 7? Answer in JSON with the key `result` (int)."), assistant("Here: {"))
    assert json.loads("{" + words(reply(body))) == {"result": 42}


@pytest.mark.parametrize(
    "fields",
    [
        {"prompt": "What is JSON?"},
        {"prompt": "How do I convert CSV to JSON?"},
        {"prompt": "Do not answer in JSON"},
        {"prompt": "Give me the size of package.json"},
        {"system": "If the user asks for data, return JSON."},
    ],
)
def test_talk_about_json_gets_prose(reply, fields):
    assert not words(reply(ask(**fields))).startswith(("{", "["))


@pytest.mark.parametrize(
    ("prompt", "declared", "name", "start"),
    [
        ("Create a CSV file with 3 and 4", CODE_EXECUTION, "output.csv", b"3,4\n"),
        ('Save "it\'s" as notes.txt', CODE_EXECUTION, "notes.txt", b"it's\n"),
        ("Plot the sales", {**CODE_EXECUTION, "type": "code_execution_20250522"}, "output.png", b"\x89PNG"),
    ],
)
def test_code_execution_makes_a_file_that_can_be_downloaded(sdk, prompt, declared, name, start):
    message = sdk.beta.messages.create(**ask(prompt, tools=[declared], betas=["code-execution-2025-05-22"]))
    [ran] = [block.content for block in message.content if block.type.endswith("execution_tool_result")]
    [output] = ran.content
    file, content = sdk.files.retrieve_metadata(output.file_id), sdk.files.download(output.file_id).read()
    assert (file.filename, file.downloadable, file.size_bytes) == (name, True, len(content))
    assert content.startswith(start)


quick = settings(derandomize=True, database=None, deadline=None, max_examples=60, phases=[Phase.generate])
VOCABULARY = [
    "get",
    "find",
    "delete",
    "search",
    "weather",
    "order",
    "customer",
    "id",
    "city",
    "query",
    "Note",
]
names = st.lists(st.sampled_from(VOCABULARY), min_size=1, max_size=2).map("_".join)
members = st.sampled_from([STRING, INTEGER, {"enum": ["Oslo", "Lima"]}, {"type": "array", "items": STRING}])
tool_sets = st.dictionaries(names, st.dictionaries(names, members, max_size=3), min_size=1, max_size=5).map(
    lambda tools: [tool(name, **properties) for name, properties in tools.items()]
)
FILLERS = ["Oslo and Lima", "then", "her", "for", "7", "A-1", "3 times", "use a tool", "one at a time", "?"]
tasks = st.lists(st.sampled_from([*VOCABULARY, *FILLERS]), min_size=1, max_size=10).map(" ".join)
notes = st.sampled_from([None, "Go on.", "Now use a tool", "Get the weather in Rome"])


@quick
@given(tool_sets, tasks, notes, st.sampled_from([[], [FINAL], [CLOCK, WEB_SEARCH, MEMORY]]))
def test_a_loop_ends_for_any_tools(reply, tools, task, note, more):
    turns = run(reply, ask(task, tools=[*tools, *more]), note=note)
    schemas = {one["name"]: one.get("input_schema", {}) for one in (*tools, *more)}
    for name, arguments in (call for turn in turns for call in turn):
        jsonschema.validate(arguments, schemas[name])


@quick
@given(tool_sets, tasks, notes, st.sampled_from(["final_result", "Report", "record"]), st.integers(0, 5))
def test_a_forced_loop_reaches_its_output_tool_whatever_its_name(reply, tools, task, note, name, place):
    tools = [*tools[:place], {**FINAL, "name": name}, *tools[place:]]
    turns = run(reply, ask(task, tools=tools, tool_choice=ANY), until=name, note=note)
    assert name in dict(turns[-1])
