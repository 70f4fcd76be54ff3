"""Every command, flag, Python name, route and id of the released version is still there."""

import argparse
import ast
import inspect
import json
from functools import reduce

import httpx
import pytest

import msgconform
from msgconform._cli.main import main
from tests.released import STORED

SURFACE = json.loads((STORED / "surface.json").read_bytes())


@pytest.mark.parametrize("command", SURFACE["commands"])
def test_a_command_keeps_its_flags(command, monkeypatch):
    """A flag that takes a value is listed with an = after it."""
    actions, add = [], argparse._ActionsContainer.add_argument

    def noting(*arguments, **options):
        actions.append(action := add(*arguments, **options))
        return action

    # The help leaves some flags out.
    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", noting)
    with pytest.raises(SystemExit, match=r"^0$"):
        main([command, "--help"])
    flags = {flag + "=" * (action.nargs != 0) for action in actions for flag in action.option_strings}
    assert set(SURFACE["commands"][command]) - flags == set()


def test_pytest_keeps_its_options_and_settings(pytestconfig):
    for option in SURFACE["pytest_options"]:
        assert not pytestconfig.getoption(option)
    for setting in SURFACE["pytest_settings"]:
        assert not pytestconfig.getini(setting)


def test_the_python_names_stay(messages_mock):
    assert set(SURFACE["names"]) - set(msgconform.__all__) == set()
    assert [name for name in SURFACE["mock_attributes"] if not hasattr(messages_mock, name)] == []
    messages_mock.client().models.list()
    assert [name for name in SURFACE["journal_fields"] if not hasattr(messages_mock.requests[0], name)] == []
    with pytest.raises(msgconform.MsgconformError, match="the options are") as refusal:
        msgconform.MessagesMock(nonesuch=1)
    assert set(SURFACE["mock_options"]) - set(str(refusal.value).replace(",", "").split()) == set()


@pytest.mark.parametrize("name", SURFACE["signatures"])
def test_a_function_takes_the_calls_that_it_took(name):
    released = ast.parse(f"def released{SURFACE['signatures'][name]}: ...").body[0].args
    function = reduce(getattr, name.split("."), msgconform)
    now = {one.name: one for one in inspect.signature(function).parameters.values() if one.name != "self"}
    by_position = [argument.arg for argument in released.args]
    names = by_position + [argument.arg for argument in released.kwonlyargs]
    defaults = [None] * (len(by_position) - len(released.defaults)) + released.defaults + released.kw_defaults

    positional = [one.name for one in now.values() if one.kind is one.POSITIONAL_OR_KEYWORD]
    assert positional[: len(by_position)] == by_position
    for argument, default in zip(names, defaults, strict=True):
        assert argument in now
        assert default is None or now[argument].default == ast.literal_eval(default)
    takes_any = {one.name for one in now.values() if one.kind is one.VAR_KEYWORD}
    assert takes_any or not released.kwarg
    required = {one.name for one in now.values() if one.default is one.empty} - takes_any
    assert required <= set(names)


def test_the_mock_keeps_its_routes(messages_mock):
    headers = {"x-api-key": "any", "anthropic-version": "2023-06-01"}
    with httpx.Client(base_url=messages_mock.url, headers=headers, trust_env=False) as client:

        def answer(route):
            method, path = route.format(id="none", name="none").split()
            response = client.request(method, path)
            return response.status_code, response.json().get("error")

        unrouted = [answer("GET /v1/nonesuch"), answer("PUT /v1/messages")]
        assert [route for route in SURFACE["routes"] if answer(route) in unrouted] == []


def test_the_rule_ids_stay(capsys):
    assert main(["rules"]) == 0
    listed = {line.partition(" ")[0] for line in capsys.readouterr().out.splitlines()}
    assert set(SURFACE["rules"]) - listed == set()


def test_the_faults_and_profiles_keep_their_names():
    # Each raises for a name that it does not know.
    msgconform.MessagesMock(faults=SURFACE["faults"])
    for name in SURFACE["profiles"]:
        msgconform.MessagesMock(dialect=name)
