"""When a simulated device is transmitting."""

import numpy as np

from harness.simulation.air import Intervals

SHORTEST_FRAME_S, LONGEST_FRAME_S = 0.2e-3, 3e-3
BEACON_S, BEACON_INTERVAL_S = 0.3e-3, 0.1024
SILENCE: Intervals = np.empty((0, 2))
_FRAMES_IN_A_CYCLE = 64


class Frames:
    """Paced data frames of random length that fill `load_percent` of the time."""

    def __init__(self, random: np.random.Generator, load_percent: float, start: float) -> None:
        lengths = random.uniform(SHORTEST_FRAME_S, LONGEST_FRAME_S, _FRAMES_IN_A_CYCLE)
        gaps = lengths * random.uniform(0.7, 1.3, _FRAMES_IN_A_CYCLE)
        gaps *= lengths.sum() / gaps.sum() * (100 / (load_percent or 100) - 1)
        ends = np.cumsum(gaps + lengths)
        self._cycle = np.column_stack([ends - lengths, ends]) if load_percent else SILENCE
        self._cycle_s = float(ends[-1])
        self._origin = start - random.uniform(0, self._cycle_s)

    def between(self, start: float, end: float) -> Intervals:
        first, last = ((time - self._origin) // self._cycle_s for time in (start, end))
        origins = self._origin + np.arange(first, last + 1) * self._cycle_s
        return clipped((origins[:, None, None] + self._cycle).reshape(-1, 2), start, end)


def spaced(start: float, end: float, length_s: float, interval_s: float) -> Intervals:
    starts = np.arange(start, end, interval_s)
    return np.column_stack([starts, starts + length_s])


def beacons(since: float, start: float, end: float) -> Intervals:
    """Those between `start` and `end`, of an access point that sent its first at `since`."""
    first = since + (start - since) // BEACON_INTERVAL_S * BEACON_INTERVAL_S
    return clipped(spaced(first, end, BEACON_S, BEACON_INTERVAL_S), start, end)


def clipped(intervals: Intervals, start: float, end: float) -> Intervals:
    return np.clip(intervals[(intervals[:, 1] > start) & (intervals[:, 0] < end)], start, end)
