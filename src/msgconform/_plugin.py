"""The pytest entry point. It loads in every pytest run, so it imports the rest only when asked."""

import os
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from msgconform._options import OPTIONS, REPEATABLE, argument_spec, destination

if TYPE_CHECKING:
    from msgconform import MessagesMock

_TARGET = "--msgconform-target"
_ALIASES = {
    "--target": _TARGET,
    "--target-suite": "--msgconform-suite",
    **{f"--target-{name}": f"--msgconform-{name}" for name, _, _ in OPTIONS},
}
# A conftest with none of these cannot define an option.
_SIGNS_OF_OPTIONS = (b"pytest_addoption", b"pytest_plugins", b"import *")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("msgconform", "Messages API conformance (also as --target, --target-model, ...)")
    group.addoption(_TARGET, metavar="URL", help="judge the server at this URL")
    group.addoption(
        "--msgconform-suite", action="store_true", help="run the bundled suite beside given paths"
    )
    for name, metavar, summary in OPTIONS:
        group.addoption(f"--msgconform-{name}", **argument_spec(name, metavar, summary))
        kind: Any = "bool" if metavar is None else "linelist" if name in REPEATABLE else "string"
        parser.addini(destination(name), summary, type=kind)


@pytest.fixture
def messages_mock(
    request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch
) -> Iterator["MessagesMock"]:
    """A new mock of the Messages API, at which the ANTHROPIC_* variables point during the test."""
    from msgconform._testing.fixture import mock_for_test

    yield from mock_for_test(request, monkeypatch)


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None, None, None]:
    """Claims each --target* that was passed and that nobody else owns; registering it could clash."""
    passed = {argument.partition("=")[0] for argument in args} & {_TARGET, *_ALIASES}
    if not passed:
        return (yield)
    namespace = early_config.known_args_namespace
    wants_suite_alone = _wants_suite_alone(early_config, parser, _translated(args, parser))
    sources = _conftest_sources(early_config)
    if wants_suite_alone and not any(sign in source for source in sources for sign in _SIGNS_OF_OPTIONS):
        namespace.noconftest = True
    try:
        yield
    except Exception:
        # A conftest that cannot load here is no obstacle, unless the option may be its own.
        if not wants_suite_alone or (_TARGET not in passed and any(b"--target" in text for text in sources)):
            raise
    args[:] = _translated(args, parser)
    return None


def _translated(args: list[str], parser: pytest.Parser) -> list[str]:
    pieces = (argument.partition("=") for argument in args)
    return [
        (_ALIASES[name] if name in _ALIASES and _is_unowned(name, parser) else name) + equals + value
        for name, equals, value in pieces
    ]


def _is_unowned(option: str, parser: pytest.Parser) -> bool:
    try:
        return f"{option}=x" in parser.parse_known_and_unknown_args([f"{option}=x"])[1]
    except pytest.UsageError:
        return False


def _wants_suite_alone(config: pytest.Config, parser: pytest.Parser, args: list[str]) -> bool:
    # The value of an option that a conftest has yet to define looks like a path here.
    try:
        known = parser.parse_known_args(args)
    except pytest.UsageError:
        return False
    paths = [config.invocation_params.dir / path.partition("::")[0] for path in known.file_or_dir]
    return known.msgconform_target is not None and not any(map(os.path.exists, paths))


def _conftest_sources(config: pytest.Config) -> list[bytes]:
    """The conftests that pytest may load before it parses the command line."""
    here = config.invocation_params.dir
    named = [here / path for path in config.known_args_namespace.file_or_dir]
    anchors = [here, *named, *(config.rootpath / path for path in config.getini("testpaths"))]
    folders: set[Path] = set()
    for anchor in filter(os.path.isdir, anchors):
        folders |= {anchor, *anchor.parents, *anchor.glob("test*")}
    files = (folder / "conftest.py" for folder in folders)
    return [file.read_bytes() for file in files if os.access(file, os.R_OK)]


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config: pytest.Config) -> Generator[None, object, object]:
    if config.option.msgconform_dry_run:
        # Before xdist reads them: its workers would have nowhere to print.
        config.option.numprocesses, config.option.dist = 0, "no"
    if config.option.msgconform_target is not None and not _has_paths(config):
        # These were loaded only for the options they define.
        for plugin in config.pluginmanager.get_plugins():
            if Path(getattr(plugin, "__file__", None) or "").name == "conftest.py":
                config.pluginmanager.unregister(plugin)
    return (yield)


def _has_paths(config: pytest.Config) -> bool:
    return bool(config.option.file_or_dir)


@pytest.hookimpl(trylast=True)
def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "messages_mock(**options): options for the messages_mock fixture")
    url = config.option.msgconform_target
    if url is None or config.option.help:
        return
    from msgconform import _open_backend
    from msgconform._common.errors import MsgconformError
    from msgconform.harness.plugin.activation import activate
    from msgconform.harness.target.settings import read_settings

    given = {name.replace("-", "_"): _setting(config, name) for name, _, _ in OPTIONS}
    has_paths = _has_paths(config)
    collects_suite = config.option.msgconform_suite or not has_paths
    try:
        activate(
            config,
            read_settings(url, **given),
            _open_backend,
            collects_suite=collects_suite,
            collects_paths=has_paths,
        )
    except MsgconformError as error:
        raise pytest.UsageError(str(error)) from None


def _setting(config: pytest.Config, name: str) -> Any:
    from_command_line = config.getoption(destination(name))
    if from_command_line is not None:
        return from_command_line
    try:
        return config.getini(destination(name))
    except (TypeError, ValueError) as error:
        raise pytest.UsageError(f"{destination(name)} in pytest's configuration: {error}") from None
