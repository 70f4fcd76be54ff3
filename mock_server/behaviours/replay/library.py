"""The recordings that a mock serves, and how often each was asked for."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.recording import Recording, Request, read_recordings
from msgconform._common.text import brief
from msgconform.mock_server.behaviours.replay.differences import describe, nearest
from msgconform.mock_server.behaviours.replay.identity import identity_of, key_of
from msgconform.mock_server.behaviours.replay.ignoring import Ignored
from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.request import Json

MAX_RECORDINGS = 100_000
MAX_BYTES = 512 * 1024 * 1024
MAX_SESSIONS = 1000


class Library:
    def __init__(
        self, paths: Iterable[Path], warn: Callable[[str], None], ignored: Ignored, *, in_order: bool
    ) -> None:
        self._ignored = ignored
        self._in_order = in_order
        self._recordings: list[Recording] = []
        self._identities: list[Json] = []
        self._by_key: defaultdict[bytes, list[Recording]] = defaultdict(list)
        self._served: BoundedMap[str | None, Counter[bytes]] = BoundedMap(MAX_SESSIONS)
        self._bytes = 0
        for path in paths:
            left_out = sum(not self._add(recording, path) for recording in read_recordings(path, warn))
            if left_out:
                warn(f"{path}: {left_out:,} of its exchanges lack a final response and are not served")

    def __len__(self) -> int:
        return len(self._recordings)

    def _add(self, recording: Recording, path: Path) -> bool:
        request, response = recording.request, recording.response
        if response.body is None or response.status < 200:
            return False
        self._bytes += len(request.body or b"") + len(response.body)
        if len(self) >= MAX_RECORDINGS or self._bytes > MAX_BYTES:
            raise MsgconformError(
                f"{path}: too much to replay; the limits are {MAX_RECORDINGS:,} exchanges and "
                f"{MAX_BYTES >> 20} MiB of bodies"
            )
        self._recordings.append(recording)
        essentials, details = identity_of(request)
        self._identities.append(self._ignored.removed_from(essentials))
        is_for_any = recording.any_body and not self._in_order
        for key in [_key_of_any_body(essentials)] if is_for_any else self._keys_of(essentials, details):
            self._by_key[key].append(recording)
        return True

    def take(self, request: Request, session: str | None, *, uses_up: bool = True) -> Recording | None:
        """Recordings of one request reach each session in their order, and the last one from then on."""
        essentials, details = identity_of(request)
        for key in (*self._keys_of(essentials, details), _key_of_any_body(essentials)):
            if found := self._by_key.get(key):
                served = self._served.put(session, self._served.get(session, Counter()))
                if (place := served[key]) >= len(found) and self._goes_by_order(essentials):
                    return None
                served[key] += uses_up
                return found[min(place, len(found) - 1)]
        return None

    def _goes_by_order(self, essentials: Json) -> bool:
        """Not a request without a body, since a client may poll any number of times."""
        return self._in_order and bool(essentials["body"])

    def _keys_of(self, essentials: Json, details: Json) -> list[bytes]:
        """The closest one first."""
        if self._goes_by_order(essentials):
            return [_key_of_order(essentials)]
        # An exact match must not come first: it would leave its recording unspent for a later loose one.
        return _keys(self._ignored.removed_from(essentials), details)

    def rewind(self, session: str | None) -> None:
        """The session None is everyone."""
        self._served.remove_where(lambda name: session in (None, name))

    def explain_miss(self, request: Request) -> str:
        essentials = identity_of(request)[0]
        if self._goes_by_order(essentials):
            count = len(self._by_key.get(_key_of_order(essentials), ()))
            kind = "streamed" if essentials["body"].get("stream") else "unstreamed"
            return f"No recording is left for this request. The file has {count:,} {kind} for its endpoint."
        index, differences = nearest(self._identities, self._ignored.removed_from(essentials))
        return (
            f"No recording matches this request. The nearest, {brief(self._recordings[index].id)}, "
            f"differs in {describe(differences)}"
        )


def _key_of_any_body(essentials: Json) -> bytes:
    return key_of({"endpoint": essentials["endpoint"]})


def _key_of_order(essentials: Json) -> bytes:
    """A client that asked for a stream cannot read a whole message, nor the other way round."""
    return key_of({"endpoint": essentials["endpoint"], "stream": bool(essentials["body"].get("stream"))})


def _keys(essentials: Json, details: Json) -> list[bytes]:
    """The closest one first."""
    key, private = key_of(essentials), key_of({"private": details["private"]})
    others = key_of({name: value for name, value in details.items() if name != "private"})
    starts = [key + private, key] if details["private"] else [key]
    return [start + end for start in starts for end in (others, b"")]
