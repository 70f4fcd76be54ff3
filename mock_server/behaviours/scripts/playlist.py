"""Cues, with how far each has been played."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from msgconform.mock_server.behaviours.scripts.matching import Asked
from msgconform.mock_server.behaviours.scripts.script import Cue, Script
from msgconform.mock_server.behaviours.scripts.step import Step
from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.state.rate_limits import RateLimiter


@dataclass
class _Progress:
    position: int = 0
    uses_there: int = 0
    used: set[int] = field(default_factory=set)


class Playlist:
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

    def take(self, asked: Asked) -> tuple[Cue, Step] | None:
        for cue in self.cues:
            if self.obstacle(cue, asked) is None:
                return cue, self._advance(cue, asked)
        return None

    def obstacle(self, cue: Cue, asked: Asked) -> str | None:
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

    def _advance(self, cue: Cue, asked: Asked) -> Step:
        progress = self._progress.setdefault(cue, _Progress())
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
