"""The recordings that a mock serves, and how often each was asked for."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.recording import Recording, Request, read_recordings
from msgconform._common.text import brief
from msgconform.mock_server.behaviours.replay.differences import describe, nearest
from msgconform.mock_server.behaviours.replay.identity import identity_of, key_of
from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.request import Json

MAX_RECORDINGS = 100_000
MAX_BYTES = 512 * 1024 * 1024
MAX_SESSIONS = 1000


class Library:
    def __init__(self, paths: Iterable[Path], warn: Callable[[str], None]) -> None:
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
        self._identities.append((identity := identity_of(request))[0])
        for key in [_key_of_any_body(identity[0])] if recording.any_body else _keys(*identity):
            self._by_key[key].append(recording)
        return True

    def take(self, request: Request, session: str | None) -> Recording | None:
        """Recordings of one request reach each session in their order, and the last one from then on."""
        essentials, details = identity_of(request)
        for key in (*_keys(essentials, details), _key_of_any_body(essentials)):
            if found := self._by_key.get(key):
                served = self._served.put(session, self._served.get(session, Counter()))
                served[key] += 1
                return found[min(served[key], len(found)) - 1]
        return None

    def rewind(self, session: str | None) -> None:
        """The session None is everyone."""
        self._served.remove_where(lambda name: session in (None, name))

    def explain_miss(self, request: Request) -> str:
        index, differences = nearest(self._identities, identity_of(request)[0])
        return (
            f"No recording matches this request. The nearest, {brief(self._recordings[index].id)}, "
            f"differs in {describe(differences)}"
        )


def _key_of_any_body(essentials: Json) -> bytes:
    return key_of({"endpoint": essentials["endpoint"]})


def _keys(essentials: Json, details: Json) -> list[bytes]:
    """The closest one first."""
    key, private = key_of(essentials), key_of({"private": details["private"]})
    others = key_of({name: value for name, value in details.items() if name != "private"})
    starts = [key + private, key] if details["private"] else [key]
    return [start + end for start in starts for end in (others, b"")]
