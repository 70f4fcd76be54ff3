"""Runs each named client's program against a mock of its own. `run` installs the clients and calls this."""

import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urljoin

from msgconform import MessagesMock, MockWarning
from msgconform._testing.cloud_environment import cloud_changes_for

PROGRAMS = Path(__file__).parent / "programs"
KEY = "sk-dummy-local-0123456789abcdef"
SECONDS_FOR_A_PROGRAM = 300
# The second thinks unasked, and refuses thinking that comes back in an altered conversation.
CLAUDE_MODELS = "claude-haiku-4-5 claude-sonnet-5-6"
DIALECT_MODELS = {
    "fireworks": "accounts/fireworks/models/kimi-k2p5",
    "mullama": "llama3.2:1b thinking-model",
    "hatz": "anthropic.claude-haiku-4-5 sonnet",
}
LITELLM_TABLES = (
    "MODEL_COST_MAP",
    "ANTHROPIC_BETA_HEADERS",
    "AUTOROUTER_PRESETS",
    "BLOG_POSTS",
    "POLICY_TEMPLATES",
)
STAY_OFFLINE = {
    **{f"LITELLM_LOCAL_{table}": "True" for table in LITELLM_TABLES},
    "LITELLM_TELEMETRY_DISABLED": "true",
    "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "METADATA_SERVER_DETECTION": "none",
    "NO_GCE_CHECK": "true",
}


@dataclass(frozen=True)
class Client:
    program: str
    folder: str
    """Where it is installed, under $PEERS_DIR."""
    tries_dialects: bool = False
    mount: str = ""
    script: Path | None = None
    uses_clouds: bool = False


CLIENTS = {
    "python-sdk": Client("python_sdk.py", "clients/python-sdk"),
    "python-sdk-0": Client("python_sdk.py", "clients/python-sdk-0"),
    "typescript-sdk": Client("typescript_sdk.mjs", "clients/typescript-sdk", tries_dialects=True),
    "langchain": Client("langchain_chat.py", "clients/langchain"),
    "pydantic-ai": Client("pydantic_agent.py", "clients/pydantic-ai"),
    "vercel-ai": Client("vercel_ai.mjs", "clients/vercel-ai"),
    "claude-code": Client("claude_code.sh", "clients/claude-code", script=PROGRAMS / "claude_code.yaml"),
    "claude-code-agent": Client(
        "claude_code_agent.sh", "clients/claude-code", script=PROGRAMS / "claude_code_agent.yaml"
    ),
    "python-clouds": Client("python_clouds.py", "clients/python-clouds", uses_clouds=True),
    "typescript-clouds": Client("typescript_clouds.mjs", "clients/typescript-clouds", uses_clouds=True),
    "claude-code-clouds": Client(
        "claude_code_clouds.sh", "clients/claude-code", script=PROGRAMS / "claude_code.yaml", uses_clouds=True
    ),
    "litellm": Client("litellm_library.py", "litellm", mount="/custom/path"),
    "litellm-proxy": Client("litellm_proxy.py", "litellm"),
}


def command_for(client: Client, scratch: Path) -> list[str]:
    folder, program = Path(os.environ["PEERS_DIR"], client.folder), PROGRAMS / client.program
    if program.suffix == ".py":
        return [str(folder / "bin/python"), str(program)]
    # Node looks for packages beside the program.
    (scratch / "node_modules").symlink_to(folder / "node_modules")
    runner = "bash" if program.suffix == ".sh" else shutil.which("node") or "node"
    return [runner, shutil.copy(program, scratch)]


def cloud_variables(base_url: str) -> dict[str, str]:
    """Those of `MessagesMock()`, as it sets them in an empty environment."""
    with patch.dict(os.environ, clear=True):
        return {name: value for name, value in cloud_changes_for(base_url, KEY).items() if value}


def run_program(client: Client, base_url: str, models: str) -> tuple[int, str]:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as output:
        environment = {
            "PATH": "/usr/bin:/bin",
            "HOME": scratch,
            "ANTHROPIC_API_KEY": KEY,
            "ANTHROPIC_BASE_URL": base_url,
            "ANTHROPIC_API_BASE": base_url,
            "MOCK_URL": urljoin(base_url, "/"),
            "MODELS": models,
            **STAY_OFFLINE,
        }
        if client.uses_clouds:
            environment |= cloud_variables(base_url)
        process = subprocess.Popen(
            command_for(client, Path(scratch)),
            cwd=scratch,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(SECONDS_FOR_A_PROGRAM)
        finally:
            # Its group, since a program may have started a server.
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        status = process.wait()
        output.seek(0)
        return status, output.read()


def passes(name: str, dialect: str | None) -> bool:
    """The program ends well, and the mock got requests and refused none but on cue."""
    client, started = CLIENTS[name], time.monotonic()
    with MessagesMock(
        environment=False, api_key=KEY, dialect=dialect, mount=client.mount, script=client.script
    ) as mock:
        status, output = run_program(client, mock.url, DIALECT_MODELS[dialect] if dialect else CLAUDE_MODELS)
    journal = mock.requests
    unasked = [entry for entry in journal if entry.problem and entry.cue != "x-mock-fault"]
    refused = [f"{entry.method} {entry.path}: {entry.problem}" for entry in unasked]
    is_ok = status == 0 and bool(journal) and not refused
    label = f"{name}, dialect {dialect}" if dialect else name
    seconds = time.monotonic() - started
    print(f"{'ok' if is_ok else 'FAILED':7}{label:35}{len(journal):4} requests {seconds:5.1f} s")
    if not is_ok:
        print(output, *refused, f"exit status {status}", sep="\n")
    sys.stdout.flush()
    return is_ok


def main(names: list[str]) -> int:
    if names == ["--list"]:
        print(*CLIENTS)
        return 0
    # Such as the warnings about the retired models that LiteLLM names.
    logging.getLogger("msgconform.mock").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", MockWarning)
    runs = [
        (name, dialect)
        for name in names
        for dialect in (None, *(DIALECT_MODELS if CLIENTS[name].tries_dialects else ()))
    ]
    failures = sum(not passes(*run) for run in runs)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
