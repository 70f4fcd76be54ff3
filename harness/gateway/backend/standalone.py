"""The backend without the suite, for repeating a finding by hand."""

from collections.abc import Callable

from msgconform._common.masking import Masker
from msgconform._common.text import printable, shorten
from msgconform.harness.exchange.backend import BackendExchange, Ending
from msgconform.harness.exchange.masked_traffic import privates_of_live, without_stray_keys
from msgconform.harness.gateway.backend.correlator import Correlator, Match, OpenExchange
from msgconform.harness.gateway.backend.staging import read_answers
from msgconform.harness.gateway.providers import provider_named
from msgconform.harness.target.watching import Expectation
from msgconform.harness.wire.values import Json

_LONGEST_BODY_SHOWN = 4000


class Standalone(Correlator):
    """Gives every request the same answer, and says what passed."""

    def __init__(
        self,
        provider: str | None,
        answer: str | None,
        say: Callable[[str], None],
        *,
        wants_state: bool = False,
    ) -> None:
        super().__init__()
        self._answers = len(read_answers(answer)) if answer else 1
        expectation = Expectation({}, answer, provider=provider_named(provider).name, wants_state=wants_state)
        self._exchange = OpenExchange(expectation, set(), "")
        self._say = say

    def match(self, body: Json) -> Match:
        # After the last of several answers comes the first again, so that the curl line can be run twice.
        return Match(self._exchange, is_certain=True, earlier_attempts=next(self._numbers) % self._answers)

    def note_unserved(self, route: str) -> None:
        self._say(f"not served: {printable(shorten(route))}")

    def finish(self, match: Match, attempt: BackendExchange | None) -> None:
        if attempt is None or not attempt.protocol:
            return
        masker = Masker(privates_of_live(attempt.request))
        request = without_stray_keys(attempt.request.masked(masker))
        response = without_stray_keys(attempt.response.masked(masker))
        ending = "" if attempt.ending is Ending.WHOLE else f"; the backend {attempt.ending}"
        self._say(f"\n> {request.method} {printable(request.path)}")
        self._show(">", request.body)
        self._say(f"< HTTP {response.status}{ending}")
        self._show("<", response.body)

    def _show(self, mark: str, body: bytes | None) -> None:
        text = (body or b"").decode(errors="backslashreplace")
        rest = f"\n(and {more:,} more characters)" if (more := len(text) - _LONGEST_BODY_SHOWN) > 0 else ""
        for line in filter(None, (text[:_LONGEST_BODY_SHOWN] + rest).splitlines()):
            self._say(f"{mark} {printable(line)}")
