"""What the reports show of the two sides."""

import json
import re

import pytest

from msgconform._common.text import printable
from msgconform.reports.files import write_matrix, write_reports
from msgconform.reports.matrix import Matrix
from msgconform.reports.reading import read_result
from msgconform.reports.terminal import render_terminal
from tests.gateway.faulty import FAULTY, objects_in
from tests.gateway.proxy import Proxy, run_through
from tests.gateway.translator import Translator
from tests.harness.judging import rule_named, run
from tests.harness.test_masking import leaks, written


def test_a_lost_part_is_shown_in_both_requests(tmp_path):
    gateway, case, _ = FAULTY["is-error-dropped"]
    write_reports(result := run_through(gateway, case), tmp_path)
    lines = render_terminal(result, verbose=True).splitlines()
    assert any("the client sent" in line and "| the backend got" in line for line in lines)
    [marked] = [line for line in lines if line.lstrip().startswith(">")]
    assert [side.split() for side in marked.split("|")] == [[">", '"is_error":', "true"], []]
    assert any(re.search(r"repeat +msgconform backend \d+ --answer short", line) for line in lines)
    assert any("the gateway adds a median of" in line for line in lines)
    page = (tmp_path / "report.html").read_text()
    assert '<tr class="offending"><td>          &#34;is_error&#34;: true</td><td></td></tr>' in page
    assert "Response of the backend" in page
    assert render_terminal(read_result(tmp_path), verbose=True) == render_terminal(result, verbose=True)


def test_what_a_gateway_adds_stays_text(tmp_path):
    hostile = "<script>alert(1)</script>\x1b[2J\u202e```"

    def change(body):
        body.pop("temperature", None)
        body["u" + hostile] = hostile[-9:]

    write_reports(
        result := run_through(Proxy(request=change, headers=lambda h: h.update({"anthropic-beta": "new"}))),
        tmp_path,
    )
    shown = render_terminal(result, verbose=True)
    assert "<script>alert(1)" in shown
    assert all(line == printable(line) for line in shown.splitlines())
    assert "<script>alert" not in (tmp_path / "report.html").read_text()


def test_no_key_of_either_side_reaches_a_report(tmp_path, monkeypatch):
    users, gateways, tenant, signed = (
        "sk-user-0123456789",
        "sk-gateway-0123456789",
        "tenant-7",
        "sig-0123456789",
    )
    monkeypatch.setenv("MSGCONFORM_API_KEY", users)

    def swap_keys(headers):
        headers |= {"x-api-key": gateways, "authorization": f"Bearer {gateways}", "x-internal": signed}

    def leak(body):
        body["metadata"] = {"user_id": f"{users} {gateways}"}

    result = run_through(Proxy(request=leak, headers=swap_keys), header=[f"x-tenant: {tenant}"])
    write_reports(result, tmp_path)
    forwarded = json.loads(result.exchanges[-1].backend["request"]["body"])
    assert forwarded["metadata"] == {"user_id": "*** ***"}
    written = "".join(file.read_text() for file in tmp_path.iterdir())
    assert [secret for secret in (users, gateways, tenant, signed) if secret in written] == []


def test_what_a_gateway_adds_under_any_name_is_masked_but_not_what_it_copies(tmp_path):
    def add(body):
        if "system" in body:
            body |= {"vault": {"path": "Canary-in-the-body"}, "cache_key": body["messages"][0]["content"]}

    result = run_through(Proxy(request=add, headers=lambda headers: headers.update({"x-gate": "cnry"})))
    write_reports(result, tmp_path)
    assert leaks(render_terminal(result, verbose=True) + written(tmp_path)) == []
    forwarded = json.loads(result.exchanges[-1].backend["request"]["body"])
    assert (forwarded["vault"], forwarded["messages"][0]["content"]) == ({"path": "***"}, "Say hello.")


def test_a_gateway_can_stand_beside_a_plain_server(mock_url, tmp_path):
    write_matrix(Matrix(["server", "gateway"], [run(mock_url), run_through(Proxy())]), tmp_path)
    text = (tmp_path / "matrix.md").read_text()
    assert "| Requests arrive whole | n/a | " in text
    assert "| Median latency added | n/a | " in text
    assert "Added latency" in (tmp_path / "matrix.html").read_text()


@pytest.mark.parametrize(
    ("name", "actual"),
    [
        ("image-mislabelled", "it arrives as this image/png"),
        ("call-input-dropped", 'it arrives as a call of "get_weather" with {"city": "Paris", "note"'),
        ("text-normalised", r"caf\xe9 caf\xe9"),
    ],
)
def test_a_part_that_is_changed_is_not_called_lost(name, actual):
    gateway, case, rule_id = FAULTY[name]
    assert actual in rule_named(run_through(gateway, case), rule_id).findings[0].actual


def test_only_plain_replies_are_timed_so_that_the_gateway_cases_alone_give_a_latency():
    result = run_through(Proxy(), "gateway::quirk-late-usage", "gateway::failure-refusal")
    staged = [one for one in result.exchanges if one.id.startswith("gateway::")]
    timed = [one.id for one in staged if one.backend["added_seconds"] is not None]
    assert (len(staged), timed) == (4, ["gateway::quirk-late-usage#1"])


def test_a_text_that_came_in_a_malformed_part_is_not_called_lost():
    def untype(body):
        for block in objects_in(body):
            for inner in block["content"] if block.get("type") == "search_result" else ():
                del inner["type"]

    result = run_through(Proxy(request=untype), "requests::search-result-in-user")
    actual = rule_named(result, "forward.documents").findings[0].actual
    assert actual.startswith("it is at messages.0.content.0.content.0.text, but")


def test_a_tool_choice_that_the_protocol_lacks_is_shown_as_it_was_on_the_wire():
    def untranslated(chat):
        if chat.get("tool_choice") == "required":
            chat["tool_choice"] = "any"

    result = run_through(Translator(request=untranslated), "tools::choice-*")
    assert (
        rule_named(result, "forward.tool-choice").findings[0].actual
        == '"any", which Chat Completions does not have'
    )
