"""A clock that jumps to the next thing that happens."""

import heapq
import itertools
from collections.abc import Callable


class JumpingClock:
    def __init__(self) -> None:
        self._now = 0.0
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def now(self) -> float:
        return self._now

    def sleep_until(self, deadline: float) -> None:
        self.run_until(deadline, lambda: False)

    def call_at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._due, (time, next(self._order), action))

    def run_until(self, deadline: float, done: Callable[[], bool]) -> None:
        """Let time pass up to the deadline, but no longer than until `done`."""
        while not done():
            if not self._due or self._due[0][0] > max(deadline, self._now):
                self._now = max(self._now, deadline)
                return
            time, _, action = heapq.heappop(self._due)
            self._now = max(self._now, time)
            action()
