"""Claude Code, whose program is the argument. Of a body it takes the model and the last user text.

It brings tools of its own, and the server may ask for any of them. Most stay on offer, so that the request is
like the one that users send, but only Read can run, and only in a new folder that holds two notes.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

MOST_TURNS = 4
NOTES = ("north.txt", "south.txt")
_SETTINGS = {
    "hooks": {"PreToolUse": [{"matcher": "^(?!Read$)", "hooks": [{"type": "command", "command": "exit 2"}]}]},
    "permissions": {
        # Where the hook cannot run, these would need no permission.
        "ask": ["Agent", "Skill", "Glob", "Grep"],
        # The editing tools check their input before the hook, and would tell which files exist anywhere.
        "deny": ["Edit(//**)"],
    },
}
# --restricted takes away the tools that run code or fetch, and keeps Read in the folder; dontAsk refuses
# whatever needs permission. A version that lacks one of these options refuses to start.
_CONFINED = (
    *("--restricted", "--strict-mcp-config", "--no-session-persistence"),
    *("--permission-mode", "dontAsk", "--settings", json.dumps(_SETTINGS)),
)
_QUIET = {
    "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
    # It would send the server any CLAUDE.md in the folders above.
    "CLAUDE_CODE_DISABLE_CLAUDE_MDS": "1",
    # Its own ten take three minutes.
    "CLAUDE_CODE_MAX_RETRIES": "2",
}


def run(program: str, task: dict[str, Any]) -> subprocess.CompletedProcess[bytes]:
    body = task["request"]
    content = body["messages"][-1]["content"]
    prompt = content if isinstance(content, str) else "".join(block.get("text", "") for block in content)
    url = task.get("base_url") or os.environ["ANTHROPIC_BASE_URL"]
    options = ("--max-turns", str(MOST_TURNS), "--output-format", "stream-json", "--verbose")
    with TemporaryDirectory() as home, TemporaryDirectory() as folder:
        for name in NOTES:
            Path(folder, name).write_text("ok")
        return subprocess.run(
            [program, "--print", f"--model={body['model']}", *options, *_CONFINED],
            input=prompt.encode(),
            cwd=folder,
            env=os.environ | _QUIET | {"HOME": home, "ANTHROPIC_BASE_URL": url},
            capture_output=True,
        )


def report_of(done: subprocess.CompletedProcess[bytes]) -> dict[str, Any]:
    lines = [json.loads(line) for line in done.stdout.splitlines() if line.startswith(b"{")]
    messages: list[dict[str, Any]] = []
    answered = []
    # It prints a reply block by block, and the results of calls in between.
    for line in lines:
        message = line.get("message")
        if line["type"] == "user" and isinstance(message["content"], list):
            answered += [block.get("tool_use_id") for block in message["content"]]
        elif line["type"] == "assistant" and message.get("model") != "<synthetic>":
            if messages and messages[-1].get("id") == message.get("id"):
                message["content"] = messages.pop()["content"] + message["content"]
            messages.append(message)
    blocks = [block for message in messages for block in message["content"]]
    calls = [
        {"name": block.get("name"), "input": block.get("input")}
        for block in blocks
        if block.get("type") == "tool_use" and block.get("id") in answered
    ]
    complaint = done.stderr.decode(errors="replace").strip() or f"exit status {done.returncode}"
    end = next((line for line in lines if line["type"] == "result"), {"result": complaint})
    error = None
    if end.get("is_error", True) and end.get("subtype") != "error_max_turns":
        words = end.get("result") or "; ".join(end.get("errors", ())) or end.get("subtype")
        error = {"status": end.get("api_error_status"), "type": None, "message": words}
    elif messages:
        messages[-1]["stop_reason"] = end.get("stop_reason")
    return {"messages": messages, "calls": calls, "error": error}


def main() -> None:
    for line in sys.stdin.buffer:
        print(json.dumps(report_of(run(sys.argv[1], json.loads(line)))), flush=True)


if __name__ == "__main__":
    main()
