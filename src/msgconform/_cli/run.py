"""`msgconform run`: pytest with our plugin alone."""

import argparse
import hashlib
import os
import re
import secrets
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from msgconform._common.errors import MsgconformError
from msgconform._options import OPTIONS, argument_spec, destination

_MOCK_MODEL = "claude-haiku-4-5"
_MOCK_KEY_VARIABLE = "MSGCONFORM_MOCK_KEY"
# The project's configuration is read for its msgconform_* settings only.
_IGNORED_SETTINGS = ("addopts", "filterwarnings", "minversion", "pythonpath", "required_plugins", "testpaths")
_ISOLATION = (
    *("-p", "msgconform._plugin", "--noconftest", "-W", "ignore::pytest.PytestCacheWarning"),
    # pytest 8.0 cannot read an empty `pythonpath` without a configuration file.
    *("-p", "no:python_path"),
    *("-W", "ignore::pytest.PytestConfigWarning", "-o", "strict=false", "-o", "strict_config=false"),
    *(word for name in _IGNORED_SETTINGS for word in ("-o", f"{name}=")),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the server (default: the bundled mock)")
    parser.add_argument("--target", "--msgconform-target", help=argparse.SUPPRESS)
    for name, metavar, summary in OPTIONS:
        parser.add_argument(f"--target-{name}", **argument_spec(name, metavar, summary))
        parser.add_argument(f"--msgconform-{name}", **argument_spec(name, metavar, argparse.SUPPRESS))
    parser.add_argument(
        "-k", metavar="EXPRESSION", help="select cases by name or by the id of a rule, as in pytest"
    )
    parser.add_argument("-m", metavar="EXPRESSION", help="select cases by area, as in pytest")
    parser.add_argument(
        "--lf", "--last-failed", action="store_true", help="run the cases that failed last time"
    )
    parser.add_argument(
        "-n",
        "--numprocesses",
        type=_processes,
        metavar="N",
        help="run cases in N processes, or auto; needs pytest-xdist",
    )
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="name each case, and print every finding"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print less")


def _processes(text: str) -> str:
    if not re.fullmatch(r"[0-9]+|auto|logical", text):
        raise argparse.ArgumentTypeError(f"takes a number of processes or auto, not {text!r}")
    return text


def execute(options: argparse.Namespace) -> int:
    if options.url is not None and options.target is not None:
        raise MsgconformError("the server is given twice, as URL and as --target")
    url = options.target if options.url is None else options.url
    if url is not None:
        return _run_pytest(url, options)
    if options.msgconform_upstream is not None or options.msgconform_upstream_as is not None:
        raise MsgconformError("--target-upstream needs the URL of the gateway that is to call it")

    from msgconform.mock_server.server.serving import running_mock
    from msgconform.mock_server.settings import MockSettings

    os.environ["no_proxy"] = "*"
    # A mock that checks its key lets the auth rules be judged.
    key = os.environ[_MOCK_KEY_VARIABLE] = secrets.token_hex(16)
    options.msgconform_key_env = _MOCK_KEY_VARIABLE
    options.msgconform_model = options.msgconform_model or _MOCK_MODEL
    options.msgconform_label = options.msgconform_label or "msgconform mock"
    with running_mock(MockSettings(api_key=key)) as mock_url:
        return _run_pytest(mock_url, options)


def _run_pytest(url: str, options: argparse.Namespace) -> int:
    arguments = [*_ISOLATION, f"--msgconform-target={url}"]
    for name, _, _ in OPTIONS:
        given = getattr(options, destination(name))
        if given is True:
            arguments.append(f"--msgconform-{name}")
        elif given is not None:
            values = given if isinstance(given, list) else [given]
            arguments += [f"--msgconform-{name}={value}" for value in values]
    arguments += [f"-{letter}={getattr(options, letter)}" for letter in "km" if getattr(options, letter)]
    arguments += [f"--{flag}" for flag in ("lf", "verbose", "quiet") if getattr(options, flag)]
    arguments += _cache_arguments()
    if options.numprocesses:
        if find_spec("xdist") is None:
            raise MsgconformError("-n needs pytest-xdist: pip install 'msgconform[xdist]'")
        arguments += ["-p", "xdist.plugin", "-n", options.numprocesses]
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for variable in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS"):
        os.environ.pop(variable, None)
    return int(pytest.main(arguments))


def _cache_arguments() -> list[str]:
    """What --lf needs is kept for each working folder, but outside it, apart from the project's own cache."""
    # Path.home() would raise for a user without one, as in a container.
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if not Path(home).is_absolute():
        home = tempfile.gettempdir()
    name = hashlib.sha256(os.fsencode(Path.cwd())).hexdigest()[:16]
    return ["-o", f"cache_dir={Path(home, 'msgconform', name)}"]
