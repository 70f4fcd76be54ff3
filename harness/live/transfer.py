"""Reads one response within limits of time, size and generated text, and notes when its bytes came."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import httpx

from msgconform.harness.exchange import Arrival, Breakage, TransportFault
from msgconform.harness.wire.stream import StreamReader

MAX_RESPONSE_BYTES = 8 * 1024 * 1024
# Twice what English averages, so that only a stream that ignores its limit is cut.
_CHARS_PER_TOKEN = 8
_CHARS_OF_GRACE = 256
_GENERATED = ("text_delta", "thinking_delta", "input_json_delta")
_FINEST_SECONDS = 0.001


@dataclass
class Transfer:
    reply: httpx.Response | None = None
    body: bytearray = field(default_factory=bytearray)
    arrivals: list[Arrival] = field(default_factory=list)
    fault: TransportFault | None = None

    def add(self, chunk: bytes, seconds: float) -> None:
        self.body += chunk[: MAX_RESPONSE_BYTES + 1 - len(self.body)]
        if self.arrivals and seconds - self.arrivals[-1].seconds < _FINEST_SECONDS:
            seconds = self.arrivals.pop().seconds
        self.arrivals.append(Arrival(seconds, len(self.body)))


class _Meter:
    """Tells when an unfinished stream has generated far more than was paid for."""

    def __init__(self, tokens: int) -> None:
        self._most_chars = tokens * _CHARS_PER_TOKEN + _CHARS_OF_GRACE
        self._reader = StreamReader()
        self._size = self._next_look = 0

    def has_overrun(self, chunk: bytes) -> bool:
        self._reader.feed(chunk)
        self._size += len(chunk)
        if self._size < self._next_look or self._reader.stream.stop:
            return False
        # Looking ever more rarely keeps the work linear.
        self._next_look = self._size * 9 // 8
        blocks = self._reader.stream.blocks
        return sum(len(block.joined(kind)) for block in blocks for kind in _GENERATED) > self._most_chars


def transfer(
    http: httpx.Client, request: httpx.Request, timeout: float, tokens: int, cause: Callable[[Exception], str]
) -> Transfer:
    done, started, meter = Transfer(), time.monotonic(), _Meter(tokens)
    try:
        done.reply = http.send(request, stream=True)
        for chunk in done.reply.iter_bytes():
            done.add(chunk, seconds := time.monotonic() - started)
            if len(done.body) > MAX_RESPONSE_BYTES:
                done.fault = TransportFault(
                    Breakage.GAVE_UP, f"the response is over {MAX_RESPONSE_BYTES >> 20} MiB"
                )
            elif seconds > timeout:
                done.fault = TransportFault(Breakage.GAVE_UP, f"the response took over {timeout:g} s")
            elif tokens and meter.has_overrun(chunk):
                done.fault = TransportFault(Breakage.OVERRAN, f"we hung up, well beyond {tokens} tokens")
            if done.fault:
                break
    except (httpx.ReadTimeout, httpx.WriteTimeout):
        # Silence before the first byte may be a slow model at work.
        kind = Breakage.STALLED if done.body else Breakage.GAVE_UP
        done.fault = TransportFault(kind, f"the server is silent for {timeout:g} s")
    except httpx.DecodingError:
        done.fault = TransportFault(Breakage.UNDECODABLE, "the body does not match its content-encoding")
    except (httpx.ProtocolError, httpx.ReadError, httpx.WriteError) as error:
        done.fault = TransportFault(Breakage.CUT, f"the connection breaks ({cause(error)})")
    finally:
        if done.reply is not None:
            done.reply.close()
    return done
