"""Holds every script of a mock, and picks the step that answers a request."""

import math
import threading
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from msgconform._common.errors import MsgconformError
from msgconform._common.text import printable
from msgconform.mock_server.behaviours.scripts.matching import RequestFacts
from msgconform.mock_server.behaviours.scripts.script import Cue, Script
from msgconform.mock_server.behaviours.scripts.step import Step, check_fits_a_recording
from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.state.mock_state import MockState
from msgconform.mock_server.state.rate_limits import RateLimiter


@dataclass
class _Progress:
    position: int = 0
    uses_there: int = 0
    used: set[int] = field(default_factory=set)


class CueQueue:
    """Cues, with how far each has been played."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.cues: list[Cue] = []
        self.size = 0
        self.unmatched: str | None = None
        self.rate_limiter: RateLimiter | None = None
        self._progress: dict[Cue, _Progress] = {}

    @property
    def has_effect(self) -> bool:
        return bool(self.cues or self.unmatched or self.rate_limiter)

    def add(self, script: Script) -> None:
        self.cues += script.cues
        self.size += sum(cue.size for cue in script.cues)
        self.unmatched = script.unmatched or self.unmatched
        if script.rate_limits is not None:
            self.rate_limiter = RateLimiter(self._clock, **script.rate_limits)

    def take(self, asked: RequestFacts) -> tuple[Cue, Step] | None:
        for cue in self.cues:
            if self.obstacle(cue, asked) is None:
                return cue, self._advance(cue, asked)
        return None

    def obstacle(self, cue: Cue, asked: RequestFacts) -> str | None:
        """Why the cue does not answer the request."""
        if unmet := cue.conditions.first_unmet(asked):
            return f"its {unmet} differs"
        if cue.is_loop and asked.rounds_of_results >= len(cue.steps):
            return "its loop has ended"
        return None

    def unused(self) -> Iterator[str]:
        for cue in self.cues:
            used = self._progress.get(cue, _Progress()).used
            yield from (f"{cue.name}: {step.summary}" for n, step in enumerate(cue.steps) if n not in used)

    def _advance(self, cue: Cue, asked: RequestFacts) -> Step:
        progress = self._progress.get(cue) or self._progress.setdefault(cue, _Progress())
        index = asked.rounds_of_results if cue.is_loop else progress.position
        progress.used.add(index)
        progress.uses_there += 1
        if not cue.is_loop and progress.uses_there >= cue.steps[index].times:
            progress.position, progress.uses_there = (index + 1) % len(cue.steps), 0
            if progress.position == 0 and not cue.cycles:
                self.cues.remove(cue)
                self.size -= cue.size
                del self._progress[cue]
        return cue.steps[index]


MAX_SESSIONS = 1000
MAX_ATTEMPT_COUNTS = 10_000
MAX_WAITING_CUES = 10_000
MAX_WAITING_BYTES = 128 * 1024 * 1024
MAX_EXPLAINED_CUES = 5


class ScriptStore:
    """A request meets its session's cues, then those for everyone, then its session's copy of the file.

    The session None is everyone. A test's thread and the server's both call in, hence the lock.
    """

    def __init__(self, file: Script | None, state: MockState) -> None:
        self._settings = state.settings
        if file:
            self._check_use(file)
        self._file = file
        self._may_limit = bool(file and file.rate_limits is not None)
        self._clock_of = state.clock_of
        self._lock = threading.Lock()
        self._added: dict[str | None, CueQueue] = {}
        self._copies: BoundedMap[str | None, CueQueue] = BoundedMap(MAX_SESSIONS)
        self._attempts: BoundedMap[tuple[str | None, Hashable], int] = BoundedMap(MAX_ATTEMPT_COUNTS)

    @property
    def is_idle(self) -> bool:
        return self._file is None and not self._added

    def _check_use(self, script: Script) -> None:
        if self._settings.record is not None:
            raise MsgconformError("a mock that records passes traffic on unchanged, so it takes no cues")
        if self._settings.replay is not None:
            if script.rate_limits is not None:
                raise MsgconformError("a mock that replays has no rate limits; use a reply with status 429")
            for step in (step for cue in script.cues for step in cue.steps):
                check_fits_a_recording(step)

    def add(self, script: Script, session: str | None = None) -> None:
        self._check_use(script)
        with self._lock:
            cues = len(script.cues) + sum(len(queue.cues) for queue in self._added.values())
            size = sum(cue.size for cue in script.cues) + sum(one.size for one in self._added.values())
            if len(self._added) >= MAX_SESSIONS:
                self._added = {name: one for name, one in self._added.items() if one.has_effect}
            is_crowded = session not in self._added and len(self._added) >= MAX_SESSIONS
            if cues > MAX_WAITING_CUES or size > MAX_WAITING_BYTES or is_crowded:
                raise MsgconformError(
                    f"the mock holds at most {MAX_WAITING_CUES:,} waiting cues, of "
                    f"{MAX_WAITING_BYTES >> 20} MiB, for {MAX_SESSIONS:,} sessions; reset some"
                )
            self._may_limit = self._may_limit or script.rate_limits is not None
            self._added.setdefault(session, CueQueue(self._clock_of(session))).add(script)

    def take(self, asked: RequestFacts, session: str | None) -> tuple[str, Step] | None:
        """The name of the cue, and its step. Raises `ApiError` if a script demands one and none fits."""
        with self._lock:
            queues = self._queues(session)
            for queue in queues:
                if taken := queue.take(asked):
                    return taken[0].name, taken[1]
            unmatched = next(filter(None, (queue.unmatched for queue in queues)), None)
            if unmatched == "refuse" and asked.endpoint == "messages":
                raise _no_cue(queues, asked)
            return None

    def strikes(self, step: Step, attempt: Hashable, session: str | None) -> bool:
        """Whether a fault from a header applies: to `times` repeats of a request, and not to the next."""
        if step.times == math.inf:
            return True
        with self._lock:
            made = self._attempts.get((session, attempt), 0)
            if made < step.times:
                self._attempts.put((session, attempt), made + 1)
            else:
                self._attempts.remove((session, attempt))
            return made < step.times

    def rate_limiter(self, session: str | None) -> RateLimiter | None:
        if not self._may_limit:
            return None
        with self._lock:
            return next(filter(None, (one.rate_limiter for one in self._queues(session))), None)

    def unused(self, session: str | None = None) -> list[str]:
        """The replies that were never given. Those of the file count only for a session."""
        with self._lock:
            if session is None:
                return [reply for queue in self._added.values() for reply in queue.unused()]
            own = (one for one in self._queues(session) if one is not self._added.get(None))
            return [reply for queue in own for reply in queue.unused()]

    def reset(self, session: str | None = None) -> None:
        with self._lock:
            self._added = {name: one for name, one in self._added.items() if session not in (None, name)}
            self._copies.remove_where(lambda name: session in (None, name))
            self._attempts.remove_where(lambda key: session in (None, key[0]))

    def _queues(self, session: str | None) -> list[CueQueue]:
        added = self._added
        queues = [added[name] for name in dict.fromkeys((session, None)) if name in added] if added else []
        if self._file is None:
            return queues
        if (copy := self._copies.get(session)) is None:
            copy = CueQueue(self._clock_of(session))
            copy.add(self._file)
        return [*queues, self._copies.put(session, copy)]


def _no_cue(queues: list[CueQueue], asked: RequestFacts) -> ApiError:
    waiting = [(queue, cue) for queue in queues for cue in queue.cues]
    reasons = [f"{cue.name}: {one.obstacle(cue, asked)}" for one, cue in waiting[:MAX_EXPLAINED_CUES]]
    why = "; ".join(reasons) + "; ..." * (len(waiting) > len(reasons)) or "no cue has a reply left"
    return ApiError(printable(f"No cue of the mock's script answers this request ({why})."))
