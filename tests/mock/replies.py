"""Short ways to get and read replies through the official SDK."""

from tests.mock.builders import assistant, result, user

VARY_BETWEEN_REPLIES = ("id", "tool_use_id", "tool_id")


def send(sdk, body):
    """The reply, after checking that a stream accumulates to the same. Not for requests that cache."""
    messages = sdk.beta.messages if "betas" in body else sdk.messages
    message = messages.create(**body)
    with messages.stream(**body) as stream:
        streamed, whole = comparable(stream.get_final_message().to_dict()), comparable(message.to_dict())
    assert streamed == whole, f"{streamed} != {whole}"
    return message


def comparable(value):
    if isinstance(value, dict):
        kept = (name for name in value if name not in VARY_BETWEEN_REPLIES and value[name] is not None)
        return {name: comparable(value[name]) for name in kept}
    return list(map(comparable, value)) if isinstance(value, list) else value


def kinds(message):
    return [block.type for block in message.content]


def said(message):
    return "".join(block.text for block in message.content if block.type == "text")


def calls_in(message):
    return [(block.name, block.input) for block in message.content if block.type.endswith("tool_use")]


def continued(body, message, content=None):
    """The next request: the reply, then `content` or else a result for each call of a client tool."""
    content = content or [result(block.id) for block in message.content if block.type == "tool_use"]
    turns = [assistant(message.to_dict()["content"]), *([user(content)] if content else [])]
    return {**body, "messages": [*body["messages"], *turns]}
