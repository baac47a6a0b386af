"""The simulated device's pattern detector. It knows no table of signals: it looks for pulses that keep step."""

from collections.abc import Sequence
from itertools import pairwise

from harness.simulation.receiver import HeardPulse

PULSES_IN_STEP = 4
PAIRS_IN_STEP = 3
LONG_BURSTS = 4

_INTERVAL_US = (130, 10_500)  # up to a whole cycle of three staggered intervals
_TOLERANCE_US = 3.0
_LOOK_BACK = 12
_MOST_STEPS_SKIPPED = 3
_PAIR_GAP_US = 600
_CHIRPED_MHZ = 0.5


class PatternDetector:
    def __init__(self, follows_pairs: bool = True) -> None:
        self._follows_pairs = follows_pairs

    def detection(self, pulses: Sequence[HeardPulse]) -> float | None:
        """The time in µs at which it is sure of a radar, if ever."""
        pairs = [(short, long) for short, long in pairwise(pulses) if _is_pair(short, long)]
        if not self._follows_pairs:
            paired = {pulse for pair in pairs for pulse in pair}
            pulses, pairs = [pulse for pulse in pulses if pulse not in paired], []
        times = (
            _in_step([long for _, long in pairs], PAIRS_IN_STEP),
            _in_step(pulses, PULSES_IN_STEP),
            _long_bursts(pulses),
        )
        return min((time for time in times if time is not None), default=None)


def _is_pair(short: HeardPulse, long: HeardPulse) -> bool:
    return (
        short.chirp_mhz < _CHIRPED_MHZ <= long.chirp_mhz
        and short.width_us < long.width_us
        and long.time_us - short.time_us < _PAIR_GAP_US
    )


def _in_step(pulses: Sequence[HeardPulse], needed: int) -> float | None:
    for index, latest in enumerate(pulses):
        earlier = pulses[max(0, index - _LOOK_BACK) : index]
        ages_us = [latest.time_us - pulse.time_us for pulse in earlier if _alike(pulse, latest)]
        if len(ages_us) >= needed - 1 and any(
            _steps_hit(ages_us, age_us / steps) >= needed - 1
            for age_us in ages_us
            for steps in range(1, _MOST_STEPS_SKIPPED + 2)
        ):
            return latest.time_us + latest.width_us
    return None


def _alike(one: HeardPulse, other: HeardPulse) -> bool:
    return abs(one.width_us - other.width_us) <= 0.2 + 0.1 * other.width_us and abs(one.freq_mhz - other.freq_mhz) < 1


def _steps_hit(ages_us: list[float], interval_us: float) -> int:
    if not _INTERVAL_US[0] <= interval_us <= _INTERVAL_US[1]:
        return 0
    steps = ((round(age_us / interval_us), age_us) for age_us in ages_us)
    return len({step for step, age_us in steps if 0 < step <= 40 and abs(age_us - step * interval_us) <= _TOLERANCE_US})


def _long_bursts(pulses: Sequence[HeardPulse]) -> float | None:
    """Wide chirps keep no step: several bursts of them, well apart, are a radar."""
    chirps = [pulse for pulse in pulses if pulse.chirp_mhz >= 4 and pulse.width_us >= 40]
    starts = chirps[:1] + [after for before, after in pairwise(chirps) if after.time_us - before.time_us > 10_000]
    return starts[LONG_BURSTS - 1].time_us + starts[LONG_BURSTS - 1].width_us if len(starts) >= LONG_BURSTS else None
