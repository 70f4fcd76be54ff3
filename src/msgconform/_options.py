"""The suite's options, for pytest and for `msgconform run`. Loaded in every pytest run: keep it light."""

from typing import Any

# Name, metavar (None for a flag), help.
OPTIONS: tuple[tuple[str, str | None, str], ...] = (
    ("model", "NAME", "the model to ask for (default: the only one that the server lists)"),
    ("report", "DIR", "write result.json and the reports there"),
    ("label", "NAME", "call the server by this name in the reports (default: its URL)"),
    ("profile", "NAME|FILE", "what the product documents: a bundled profile, or a file of your own"),
    ("baseline", "FILE", "waive the failures that this file knows, and fail on any change"),
    ("update-baseline", None, "write the baseline from this run, keeping its reasons and flaky entries"),
    ("client", "NAME", "run what this client needs, and fail unless it works: claude-code, python-sdk, ..."),
    ("real-clients", None, "also run the real clients that are installed, and report what they do"),
    ("upstream", "[HOST:]PORT", "the target is a gateway: listen there as its backend, and judge both sides"),
    (
        "upstream-as",
        "NAME",
        "the provider that the backend imitates: vllm (default), openai, deepseek, gemini, ollama",
    ),
    ("strict", None, "fail the run on a broken should rule too"),
    ("header", "'NAME: VALUE'", "send this header with every request; may be repeated"),
    ("key-env", "VARIABLE", "read the key from this variable (default: MSGCONFORM_API_KEY)"),
    ("extra-body", "JSON", "add these fields to every messages request"),
    ("timeout", "SECONDS", "give up on a response after this long (default: 120, more on a slow target)"),
    ("wait", "SECONDS", "wait this long for a server that is still loading"),
    ("budget", "TOKENS", "leave out the cases that could spend more in all (default: 2,000,000)"),
    ("dry-run", None, "send nothing; print the most that the run can cost, and with -v its requests"),
    ("fixtures", "PATH", "also replay the fixtures in this file or folder; may be repeated"),
)
REPEATABLE = ("header", "fixtures")


def argument_spec(name: str, metavar: str | None, summary: str) -> dict[str, Any]:
    spec: dict[str, Any] = {"dest": destination(name), "default": None, "help": summary}
    if metavar is None:
        return spec | {"action": "store_true"}
    return spec | {"action": "append" if name in REPEATABLE else "store", "metavar": metavar}


def destination(name: str) -> str:
    """Also the option's name in pytest's configuration."""
    return "msgconform_" + name.replace("-", "_")
