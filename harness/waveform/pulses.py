"""Finding and measuring the pulses in one array of samples."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harness.waveform.samples import SHORT_SAMPLES, Samples

_PAD = 2  # zeros on each side, so that an edge at the very end can be read
_FLOOR = 0.03  # of the strongest sample; anything weaker is silence
_LEAST_BEND_RAD = 0.1  # a phase that keeps this close to a straight line is no chirp
_FIT_SHARE = 0.125  # of the width, at most
_FIT_SAMPLES = 16  # at least
_FIT_DEGREE = 6
_CLEAN_RAD = 1e-4  # a misfit this small needs no averaging
_WORSE_FIT = 4  # a misfit that grows by more over twice the samples is the curve's, and not the noise's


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
    if len(samples) > SHORT_SAMPLES:
        return _pulses_in(samples)
    return list(_pulses_in_bytes(samples.astype(np.complex64, copy=False).tobytes()))


@lru_cache(maxsize=512)
def _pulses_in_bytes(samples: bytes) -> list[Found]:
    """Keyed by the samples themselves, so that only the very same ones go unmeasured."""
    return _pulses_in(np.frombuffer(samples, np.complex64))


def _pulses_in(samples: Samples) -> list[Found]:
    padded = np.zeros(len(samples) + 2 * _PAD, np.complex64)
    padded[_PAD:-_PAD] = samples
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
        for low, high in _runs(above):
            first, after = start - 1 + low, start - 1 + high
            early = _beyond(magnitude[first - 2 : first + 2].tolist()[::-1], half_power)
            late = _beyond(magnitude[after - 2 : after + 2].tolist(), half_power)
            width = after - first - 1 + early + late
            found.append(Found(first - _PAD - early, width, top, *_sweep(padded[first:after], early, late)))
    return found


def phase_steps(samples: Samples) -> NDArray[np.float32]:
    """The phase from each sample to the next, in radians."""
    steps: NDArray[np.float32] = np.angle(samples[1:] * samples[:-1].conj())
    return steps


def _runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Start and stop of each true run of a mask that is false at both ends."""
    edges = (np.flatnonzero(mask[1:] != mask[:-1]) + 1).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _beyond(edge: list[float], level: float) -> float:
    """How far past the second of four falling samples the edge crosses `level`."""
    before, inside, outside, after = edge
    share = min((inside - level) / (inside - outside), 1.0)
    curvature = (before - inside - outside + after) / 2
    return min(max(share - curvature * share * (1 - share) / 2 / (inside - outside), 0.0), 1.0)


def _sweep(body: Samples, early: float, late: float) -> tuple[float, float, float]:
    """The frequency at both half-power points, which lie `early` and `late` outside `body`, and the inner sweep."""
    count = len(body)
    if count < 2:
        return 0.0, 0.0, 0.0
    phase = np.zeros(count)
    np.cumsum(phase_steps(body), dtype=np.float64, out=phase[1:])
    mean_step = float(phase[-1]) / (count - 1)
    if count <= _FIT_DEGREE + 1 or np.abs(phase - mean_step * np.arange(count)).max() < _LEAST_BEND_RAD:
        return mean_step / math.tau, mean_step / math.tau, 0.0

    first, last = _slope(phase, -early), -_slope(phase[::-1], -late)
    quarter, reach = (count - 1) // 4, max(count // 50, 1)
    low, high = (float(phase[at + reach] - phase[at - reach]) / (2 * reach) for at in (quarter, count - 1 - quarter))
    inner = (high - low) * (count - 1 + early + late) / 2 / (count - 1 - 2 * quarter)
    return first / math.tau, last / math.tau, inner / math.tau


def _slope(phase: NDArray[np.float64], at: float) -> float:
    """The phase's slope at its start, from a polynomial.

    Many samples average the rounding of 8 bits, and few follow the steep end of a non-linear chirp.
    """
    count = min(len(phase), _FIT_SAMPLES)
    terms, misfit = _fit(phase[:count])
    while misfit > _CLEAN_RAD and 2 * count <= len(phase) * _FIT_SHARE:
        wider = _fit(phase[: 2 * count])
        if wider[1] > _WORSE_FIT * misfit:
            break
        count, (terms, misfit) = 2 * count, wider
    return sum(power * terms[power] * (at / count) ** (power - 1) for power in range(1, len(terms))) / count


def _fit(values: NDArray[np.float64]) -> tuple[list[float], float]:
    """The terms of the least-squares polynomial over 0 to 1, and the RMS misfit."""
    powers, inverse = _matrices(len(values))
    values = values - values[0]
    terms = inverse @ values
    rest = values - powers @ terms
    return terms.tolist(), math.sqrt(rest @ rest / (len(values) - len(terms)))


@cache
def _matrices(count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    powers = np.vander(np.arange(count) / count, _FIT_DEGREE + 1, increasing=True)
    return np.asarray(powers, np.float64), np.asarray(np.linalg.pinv(powers), np.float64)
