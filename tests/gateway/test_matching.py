"""Which request at the backend belongs to which exchange."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx

from msgconform._backend import running_backend
from msgconform.harness.gateway.backend.correlator import Correlator
from msgconform.harness.gateway.backend.remote import RemoteBackend, sharing
from msgconform.harness.target.backend_address import BackendAddress
from msgconform.harness.target.watching import Expectation
from tests.gateway.proxy import Proxy, run_through
from tests.harness.judging import rule_named, with_status
from tests.harness.servers import free_port


def saying(*texts, **fields):
    messages = [{"role": "user", "content": text} for text in texts]
    return {"model": "any", "max_tokens": 9, "messages": messages, **fields}


def test_requests_made_at_once_each_find_their_own_even_if_they_share_their_words():
    port = free_port()
    with (
        running_backend(BackendAddress("127.0.0.1", port)) as correlator,
        sharing(correlator) as line,
        httpx.Client() as http,
    ):
        remote = RemoteBackend(*line)

        def exchange(number):
            body = saying(f"Question {number % 5}.", top_k=number)
            ticket = remote.expect(Expectation(body))
            http.post(f"http://127.0.0.1:{port}/v1/messages", json=body)
            return [json.loads(attempt.request.body)["top_k"] for attempt in remote.collect(ticket, 5)]

        with ThreadPoolExecutor(12) as pool:
            assert list(pool.map(exchange, range(60))) == [[number] for number in range(60)]


def test_a_stranger_is_not_put_through_to_a_case():
    correlator = Correlator()
    correlator.expect(Expectation(saying("The first question.")))
    assert not correlator.match(saying("Are you healthy?")).is_certain
    correlator.expect(Expectation(saying("The second question.")))
    assert correlator.match(saying("Are you healthy?")) is None


def test_a_worker_that_dies_gives_up_its_turn():
    order, has_turn = Expectation(saying("The same question.")), threading.Event()
    with sharing(Correlator()) as line:
        dying = RemoteBackend(*line)
        number = dying.expect(order)
        threading.Thread(
            target=lambda: has_turn.set() if RemoteBackend(*line).expect(order) else None
        ).start()
        assert not has_turn.wait(0.05)
        dying._open[number].close()
        assert has_turn.wait(10)


def test_a_gateway_s_own_retries_belong_to_one_exchange():
    result = run_through(Proxy(attempts=3), "gateway::failure-once", "gateway::failure-overloaded")
    backends = {
        one.id: (one.backend["attempts"], one.response["status"]) for one in result.exchanges if one.backend
    }
    assert backends["gateway::failure-once#1"] == (2, 200)
    assert backends["gateway::failure-overloaded#1"] == (3, 529)
    assert with_status(result, "fail") == set()


def test_a_request_that_has_lost_all_its_words_is_still_traced():
    result = run_through(Proxy(request=lambda body: body["messages"][0].update(content="Hm?")))
    assert rule_named(result, "forward.text").findings[0].exchange == "basics::preflight#2"
