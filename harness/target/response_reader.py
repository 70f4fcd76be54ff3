"""Takes in a response's body within limits of size and generated text, and notes when its bytes came."""

from dataclasses import dataclass

from msgconform._common.compression import Decoder, TooLarge, Undecodable
from msgconform.harness.exchange.raw import Arrival, TransportFault, TransportFaultKind
from msgconform.harness.wire.stream import StreamReader

MAX_RESPONSE_BYTES = 8 * 1024 * 1024
# Tiny events and values cost far more to hold than their bytes. A real stream meets the size limit first.
MAX_RESPONSE_LINES = 250_000
MAX_RESPONSE_VALUES = 500_000
# Twice what English averages, so that only a stream that ignores its limit is cut.
_CHARS_PER_TOKEN = 8
_CHARS_OF_GRACE = 256
_GENERATED = ("text_delta", "thinking_delta", "input_json_delta")
_FINEST_SECONDS = 0.001
_ARRIVALS_AT_FINEST = 10_000


@dataclass(frozen=True)
class LimitExceeded(TransportFault):
    """We hung up at a limit of size, which more time would not help."""


class ResponseReader:
    def __init__(self, tokens: int) -> None:
        """A stream is cut once it has generated far more than `tokens`, unless that is 0."""
        self.body = bytearray()
        self.arrivals: list[Arrival] = []
        self._tokens = tokens
        self._decoder: Decoder | None = None
        self._lines = self._values = 0
        self._reader = StreamReader()
        self._read_up_to = 0

    def add(self, raw: bytes, content_encoding: str, seconds: float) -> TransportFault | None:
        """Returns why nothing more should be read, if so."""
        try:
            self._decoder = self._decoder or Decoder(content_encoding, MAX_RESPONSE_BYTES)
            chunk = self._decoder.feed(raw)
        except Undecodable:
            return TransportFault(
                TransportFaultKind.UNDECODABLE, "the body does not match its content-encoding"
            )
        except TooLarge:
            how = " once decompressed" if content_encoding else ""
            return _excess(f"is over {MAX_RESPONSE_BYTES >> 20} MiB{how}")
        self._lines += chunk.count(b"\n") + chunk.count(b"\r") - chunk.count(b"\r\n")
        self._values += sum(map(chunk.count, b"{[,"))
        if self._lines > MAX_RESPONSE_LINES:
            return _excess(f"has over {MAX_RESPONSE_LINES:,} lines")
        if self._values > MAX_RESPONSE_VALUES:
            return _excess(f"has over {MAX_RESPONSE_VALUES:,} JSON values")
        if chunk:
            self._keep(chunk, seconds)
        if self._tokens and self._has_overrun():
            return TransportFault(
                TransportFaultKind.OVERRAN, f"we hung up, well beyond {self._tokens} tokens"
            )
        return None

    def _keep(self, chunk: bytes, seconds: float) -> None:
        self.body += chunk
        finest = _FINEST_SECONDS * 10 ** (len(self.arrivals) // _ARRIVALS_AT_FINEST)
        if self.arrivals and seconds - self.arrivals[-1].seconds < finest:
            seconds = self.arrivals.pop().seconds
        self.arrivals.append(Arrival(seconds, len(self.body)))

    def _has_overrun(self) -> bool:
        most_chars = self._tokens * _CHARS_PER_TOKEN + _CHARS_OF_GRACE
        # Looking ever more rarely keeps the work linear.
        if len(self.body) < max(most_chars, self._read_up_to * 9 // 8):
            return False
        self._reader.feed(bytes(self.body[self._read_up_to :]))
        self._read_up_to = len(self.body)
        stream = self._reader.stream
        generated = (len(block.joined(kind)) for block in stream.blocks for kind in _GENERATED)
        return not stream.stop and sum(generated) > most_chars


def _excess(what: str) -> LimitExceeded:
    return LimitExceeded(TransportFaultKind.GAVE_UP, f"the response {what}")
