"""Finds the real clients on this machine. Nothing is installed or run to find them."""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import distributions
from pathlib import Path

from msgconform.harness.wire.values import as_text, body_object

PYTHON_SDK, CLAUDE_CODE, VERCEL_AI_SDK = "python-sdk", "claude-code", "vercel-ai-sdk"
# The first package gives the version.
NPM_PACKAGES = {
    "typescript-sdk": ("@anthropic-ai/sdk",),
    CLAUDE_CODE: ("@anthropic-ai/claude-code",),
    VERCEL_AI_SDK: ("ai", "@ai-sdk/anthropic"),
}
_DRIVERS = Path(__file__).resolve().parent / "drivers"


@dataclass(frozen=True)
class InstalledClient:
    id: str
    # Empty where only running it would tell.
    version: str
    # Starts its driver.
    command: tuple[str, ...]
    # What the driver needs to find the client.
    variables: Mapping[str, str] = field(default_factory=dict)


def find_client(client_id: str, folder: Path | None = None) -> InstalledClient | None:
    """Where its user would find it, or only in `folder`: a virtual environment or an npm prefix."""
    if client_id == PYTHON_SDK:
        return _python_sdk(folder)
    places = [folder.absolute() / "node_modules"] if folder else list(_module_folders())
    if client_id == CLAUDE_CODE:
        return _claude_code(places, or_on_path=folder is None)
    packages, node = NPM_PACKAGES[client_id], _program("node")
    place = next((one for one in places if all(_version(one / name) for name in packages)), None)
    if not (node and place):
        return None
    command = (node, str(_DRIVERS / f"{client_id.replace('-', '_')}.mjs"))
    return InstalledClient(client_id, _version(place / packages[0]), command, {"NODE_PATH": str(place)})


def how_to_install(client_id: str) -> str:
    packages = NPM_PACKAGES.get(client_id)
    return f"npm install {' '.join(packages)}" if packages else "pip install anthropic"


def _python_sdk(folder: Path | None) -> InstalledClient | None:
    python = str(folder.absolute() / "bin/python") if folder else sys.executable
    places = folder.absolute().glob("lib/*/site-packages") if folder else map(Path, sys.path)
    path = [str(place.absolute()) for place in places]
    found = next(iter(distributions(name="anthropic", path=path)), None)
    # With another home, Python would not find what `pip install --user` installed.
    variables = {"PYTHONPATH": os.pathsep.join(path), "PYTHONWARNINGS": "ignore"}
    command = (python, "-P", str(_DRIVERS / "python_sdk.py"))
    return InstalledClient(PYTHON_SDK, found.version, command, variables) if found else None


def _claude_code(places: list[Path], *, or_on_path: bool) -> InstalledClient | None:
    local = (_program("claude", str(place / ".bin")) for place in places)
    program = next(filter(None, local), None) or (_program("claude") if or_on_path else None)
    if not program:
        return None
    command = (sys.executable, "-I", str(_DRIVERS / "claude_code.py"), program)
    package = next((one for one in Path(program).resolve().parents if one.name == CLAUDE_CODE), None)
    return InstalledClient(CLAUDE_CODE, _version(package) if package else "", command)


def _module_folders() -> Iterator[Path]:
    """Those in which Node looks from here, then that of `npm install --global`."""
    yield from (folder / "node_modules" for folder in (Path.cwd(), *Path.cwd().parents))
    yield from (Path(one).absolute() for one in os.environ.get("NODE_PATH", "").split(os.pathsep) if one)
    if node := _program("node"):
        yield Path(node).resolve().parent.parent / "lib/node_modules"


def _program(name: str, path: str | None = None) -> str | None:
    found = shutil.which(name, path=path)
    return found and str(Path(found).absolute())


def _version(package: Path) -> str:
    try:
        return as_text((body_object((package / "package.json").read_bytes()) or {}).get("version"))
    except OSError:
        return ""
