"""Runs Claude Code once, in an empty folder, and reads what it did."""

import json
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

MODEL = "own"
# Without a script, the tiny model would call any of Claude Code's tools that shares a word with the prompt.
SCRIPT = Path(__file__).with_name("claude-code-script.json")
PROMPTS = {"stream with thinking": "When is the ferry?", "streamed loop with thinking": "Read both notes."}
_NOTES = ("north.txt", "south.txt")
_SECONDS = 60
_COUNTS = ("input_tokens", "cache_creation_input_tokens", "cache_read_input_tokens", "output_tokens")


def ask(program: Path, url: str, prompt: str) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        for name in _NOTES:
            Path(folder, name).write_text(f"This is {name}.\n")
        environment = {
            "PATH": "/usr/bin:/bin",
            "HOME": folder,
            "ANTHROPIC_API_KEY": "dummy",
            "ANTHROPIC_BASE_URL": url,
            "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
            "CLAUDE_CODE_MAX_RETRIES": "2",
        }
        options = ("--model", MODEL, "--max-turns", "4", "--output-format", "stream-json", "--verbose")
        try:
            done = subprocess.run(
                [program, "-p", prompt, *options],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return {"error": f"no end after {_SECONDS} s"}
    return _outcome([json.loads(line) for line in done.stdout.splitlines()], done.stderr)


def _outcome(lines: list[dict[str, Any]], complaint: str) -> dict[str, Any]:
    last = next((line for line in lines if line["type"] == "result"), {"result": complaint})
    if last.get("is_error", True):
        return {"error": last.get("result") or last.get("subtype")}
    messages = [line["message"] for line in lines if line["type"] in ("assistant", "user")]
    blocks = [block for message in messages for block in message["content"] if isinstance(block, dict)]
    results = [block for block in blocks if block["type"] == "tool_result" and not block.get("is_error")]
    # What its context meter reads.
    meters = [
        sum(message["usage"].get(key) or 0 for key in _COUNTS) for message in messages if "usage" in message
    ]
    details = {
        "text": "".join(block.get("text", "") for block in blocks),
        "thinking": any(block["type"] == "thinking" for block in blocks),
        "stop": last["stop_reason"],
        "usage": [meters[-1], last["usage"]["cache_read_input_tokens"], last["usage"]["output_tokens"]],
    }
    read = sorted({name for name in _NOTES for block in results if name in str(block["content"])})
    return {"answer": last["result"], "calls": read, "details": [details]}
