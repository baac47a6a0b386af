"""What the simulated device has put on the air, for its own receiver and for an analyzer."""

from collections import deque
from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from harness.rules.channels import Channel
from harness.simulation import frames
from harness.simulation.air import Air, Intervals
from harness.simulation.frames import BEACON_S, LONGEST_FRAME_S, SILENCE, Frames


@dataclass
class _Stay:
    """A time on one channel: beacons on the primary, and data over the whole width."""

    channel: Channel
    start: float
    end: float = inf
    data_end: float = inf
    farewell: Intervals | None = None


class Transmitter:
    def __init__(self, air: Air) -> None:
        self._air = air
        self._stays: deque[_Stay] = deque(maxlen=8)
        self._frames: tuple[object, float, Frames] | None = None
        air.transmitters.append(self.on_air)

    def begin(self, channel: Channel) -> None:
        self.end()
        self._stays.append(_Stay(channel, self._air.clock.now()))

    def end(self) -> None:
        if self._stays:
            self._stays[-1].end = min(self._stays[-1].end, self._air.clock.now())

    def wind_down(self, move_s: float, closing_s: float, closing_from_s: float) -> float:
        """Stop data now, and send only announcements and `closing_s` of last frames. Returns when it falls silent."""
        now, stay = self._air.clock.now(), self._stays[-1]
        first = now + closing_from_s + 0.01
        last_frames = np.linspace(first, first + 2 * closing_s, 2 * ceil(closing_s / LONGEST_FRAME_S), endpoint=False)
        stay.data_end, stay.end = now, max(now + move_s, first + 2 * closing_s)
        stay.farewell = np.vstack([last_frames.reshape(-1, 2), [[stay.end - BEACON_S, stay.end]]])
        return stay.end

    def busy(self, start: float, end: float) -> Intervals:
        """The data frames that it will send if nothing changes."""
        if not self._stays or min(self._stays[-1].end, self._stays[-1].data_end) <= start:
            return SILENCE
        return self._data().between(start, end)

    def on_air(self, freq_mhz: float, start: float, end: float) -> Intervals:
        found = [SILENCE]
        for stay in self._stays:
            since, until = max(start, stay.start), min(end, stay.end)
            if since >= until or not stay.channel.span.holds(freq_mhz):
                continue
            if since < stay.data_end:
                found.append(self._data().between(since, min(until, stay.data_end)))
            if abs(freq_mhz - stay.channel.primary_mhz) <= 10:
                found.append(frames.beacons(stay.start, since, until))
            if stay.farewell is not None:
                found.append(frames.clipped(stay.farewell, since, until))
        return np.vstack(found)

    def _data(self) -> Frames:
        # Drawn again whenever the air is reseeded, so that a trial's losses do not depend on the trials before it.
        air = self._air
        if self._frames is None or self._frames[:2] != (air.random, air.load_percent):
            self._frames = (air.random, air.load_percent, Frames(air.random, air.load_percent, air.clock.now()))
        return self._frames[2]
