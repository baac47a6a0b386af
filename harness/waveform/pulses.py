"""Finding and measuring the pulses in one array of samples."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.waveform.samples import Samples

_FLOOR = 0.03  # of the strongest sample; anything weaker is silence
_LEAST_BEND_RAD = 0.1  # a phase that keeps this close to a straight line is no chirp
_FIT_SHARE = 0.025  # of the width: the ends of a non-linear chirp are steep
_FIT_SAMPLES = 8
_FIT_DEGREE = 4


class Found(NamedTuple):
    """Times are in samples, frequencies in turns a sample."""

    rise: float
    width: float
    top: float
    first_freq: float
    last_freq: float
    inner_sweep: float
    """From a quarter of the width to three quarters, which tells the chirp's direction and its curve."""


def pulses_in(samples: Samples) -> list[Found]:
    padded = np.zeros(len(samples) + 2, np.complex64)
    padded[1:-1] = samples
    magnitude = np.abs(padded)
    found = []
    for start, stop in _runs(magnitude > _FLOOR * magnitude.max()):
        # Each pulse is measured against its own top, so a weak one beside a strong one keeps its width.
        around = magnitude[start - 1 : stop + 1]
        upper = around[around > around.max() / 2]
        top = float(np.partition(upper, len(upper) // 2)[len(upper) // 2])
        half_power = top / math.sqrt(2)
        above = around > half_power
        above[0] = above[-1] = False
        for first, after in _runs(above):
            early = _beyond(float(around[first]), float(around[first - 1]), half_power)
            late = _beyond(float(around[after - 1]), float(around[after]), half_power)
            body = padded[start - 1 + first : start - 1 + after]
            rise = start - 2 + first - early
            found.append(Found(rise, len(body) - 1 + early + late, top, *_sweep(body, early, late)))
    return found


def phase_steps(samples: Samples) -> NDArray[np.float32]:
    """The phase from each sample to the next, in radians."""
    steps: NDArray[np.float32] = np.angle(samples[1:] * samples[:-1].conj())
    return steps


def _runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Start and stop of each true run of a mask that is false at both ends."""
    edges = (np.flatnonzero(mask[1:] != mask[:-1]) + 1).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _beyond(inside: float, outside: float, level: float) -> float:
    """How far past the sample `inside` the edge crosses `level`."""
    return min((inside - level) / (inside - outside), 1.0)


def _sweep(body: Samples, early: float, late: float) -> tuple[float, float, float]:
    """The frequency at both half-power points, which lie `early` and `late` outside `body`, and the inner sweep."""
    count = len(body)
    if count < 2:
        return 0.0, 0.0, 0.0
    phase = np.zeros(count)
    np.cumsum(phase_steps(body), dtype=np.float64, out=phase[1:])
    mean_step = float(phase[-1]) / (count - 1)
    if count < _FIT_SAMPLES or np.abs(phase - mean_step * np.arange(count)).max() < _LEAST_BEND_RAD:
        return mean_step / math.tau, mean_step / math.tau, 0.0

    # A polynomial through the phase at each end follows a steep sweep, and averages the rounding of 8-bit samples.
    fitted = max(_FIT_SAMPLES, round(count * _FIT_SHARE))
    first = _slope(phase[:fitted], -early)
    last = -_slope(phase[: -fitted - 1 : -1], -late)
    quarter, reach = (count - 1) // 4, max(count // 50, 1)
    low, high = (float(phase[at + reach] - phase[at - reach]) / (2 * reach) for at in (quarter, count - 1 - quarter))
    inner = (high - low) * (count - 1 + early + late) / 2 / (count - 1 - 2 * quarter)
    return first / math.tau, last / math.tau, inner / math.tau


def _slope(phase: NDArray[np.float64], at: float) -> float:
    terms: list[float] = (_fitter(len(phase)) @ (phase - phase[0])).tolist()
    x = at / len(phase)
    return sum(power * terms[power] * x ** (power - 1) for power in range(1, len(terms))) / len(phase)


@lru_cache(maxsize=256)
def _fitter(count: int) -> NDArray[np.float64]:
    """The matrix that turns `count` values into the terms of their least-squares polynomial over 0 to 1."""
    return np.linalg.pinv(np.vander(np.arange(count) / count, _FIT_DEGREE + 1, increasing=True))
