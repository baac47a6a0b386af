"""What a waveform holds, measured from its samples alone."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from statistics import fmean
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from harness.waveform.dense import crop
from harness.waveform.pulses import Found, phase_steps, pulses_in
from harness.waveform.samples import Piece, Samples, Waveform

_SAME_SAMPLES = 1.25  # starts fall on whole samples, so equal intervals can differ by one
_SAME_MHZ = 0.25
_MOST_PRFS = 8
_SHAPE_POINTS = 200
_SHAPE_FLOOR_DB = -60.0


class MeasuredPulse(NamedTuple):
    """Times are between the half-power points, from the waveform's first sample."""

    time_us: float
    width_us: float
    offset_mhz: float
    """The centre of the sweep, from the carrier."""
    chirp_mhz: float
    """The whole sweep."""
    level_db: float
    """The top, relative to magnitude 1."""


class MeasuredBurst(NamedTuple):
    """A figure is None, and `prf_hz` empty, where the pulses have no one value for it."""

    pulses: int
    """A pair counts as one."""
    w1_us: float | None = None
    prf_hz: tuple[float, ...] = ()
    t1_us: float | None = None
    w2_us: float | None = None
    t2_us: float | None = None
    chirp_mhz: float | None = None
    duty_percent: float | None = None


class _Measured(NamedTuple):
    pulses: list[MeasuredPulse]
    inner_sweeps_mhz: list[float]


_cache: WeakKeyDictionary[Waveform, _Measured] = WeakKeyDictionary()


def find_pulses(waveform: Waveform) -> list[MeasuredPulse]:
    return list(_measured(waveform).pulses)


def inner_sweeps_mhz(waveform: Waveform) -> list[float]:
    """For each pulse, how far the frequency rises over the middle half of its width."""
    return list(_measured(waveform).inner_sweeps_mhz)


def measure_burst(waveform: Waveform) -> MeasuredBurst:
    pulses, same_us = find_pulses(waveform), _SAME_SAMPLES * 1e6 / waveform.rate_hz
    if not pulses:
        return MeasuredBurst(0)
    firsts, seconds = (pulses[::2], pulses[1::2]) if _are_pairs(pulses, same_us) else (pulses, [])
    w1_us = _common([pulse.width_us for pulse in firsts], same_us)
    w2_us = _common([pulse.width_us for pulse in seconds], same_us)
    gaps_us = [second.time_us - first.time_us - first.width_us for first, second in zip(firsts, seconds, strict=False)]
    t1_us = _common(gaps_us, same_us)
    chirp_mhz = _common([pulse.chirp_mhz for pulse in seconds or firsts], _SAME_MHZ) or None

    # A hopping signal has its PRF within a hop.
    hop = list(takewhile(lambda pulse: abs(pulse.offset_mhz - firsts[0].offset_mhz) < _SAME_MHZ, firsts))
    pris_us = _cycle([b.time_us - a.time_us for a, b in pairwise(hop)], same_us)
    t2_us = duty_percent = None
    if pris_us and w1_us is not None:
        on_us = w1_us + (w2_us or 0.0)
        duty_percent = 100 * on_us / fmean(pris_us)
        if len(pris_us) == 1 and (t1_us is not None or not seconds):
            t2_us = pris_us[0] - on_us - (t1_us or 0.0)
    prf_hz = tuple(1e6 / pri_us for pri_us in pris_us)
    return MeasuredBurst(len(firsts), w1_us, prf_hz, t1_us, w2_us, t2_us, chirp_mhz, duty_percent)


def shape(waveform: Waveform) -> dict[str, list[float]]:
    """A few points of the first pulse or pair, to draw its envelope and its chirp. Time zero is its rising edge."""
    points: dict[str, list[float]] = {"time_us": [], "envelope_db": [], "freq_time_us": [], "freq_mhz": []}
    pulses, per_us = find_pulses(waveform), waveform.rate_hz / 1e6
    shown = pulses[: 2 if _are_pairs(pulses, _SAME_SAMPLES / per_us) else 1]
    for pulse in shown:
        first, last = math.ceil(pulse.time_us * per_us), math.floor((pulse.time_us + pulse.width_us) * per_us)
        zero_us, budget = shown[0].time_us, _SHAPE_POINTS // len(shown)

        edges = [*range(first - 5, first + 5), *range(last - 4, last + 6)]
        indices = np.union1d(edges, np.linspace(first, last, budget // 4).astype(int))
        magnitude = np.abs(_samples(waveform, first - 5, last + 6)[indices - (first - 5)]).astype(float)
        points["time_us"] += np.round(indices / per_us - zero_us, 3).tolist()
        points["envelope_db"] += np.round(
            20 * np.log10(np.maximum(magnitude, 10 ** (_SHAPE_FLOOR_DB / 20))), 2
        ).tolist()

        if pulse is shown[-1] and last > first:
            steps = phase_steps(_samples(waveform, first, last + 1)).astype(float)
            indices = np.unique(np.linspace(0, len(steps) - 1, _SHAPE_POINTS).round().astype(int))
            points["freq_time_us"] += np.round((first + indices + 0.5) / per_us - zero_us, 3).tolist()
            points["freq_mhz"] += np.round(steps[indices] * per_us / math.tau, 4).tolist()
    return points


def _samples(waveform: Waveform, start: int, stop: int) -> Samples:
    samples = np.zeros(stop - start, np.complex64)
    for piece in crop(waveform, start, stop).pieces:
        samples[piece.start : piece.start + len(piece.samples)] = piece.samples
    return samples


def _measured(waveform: Waveform) -> _Measured:
    if (cached := _cache.get(waveform)) is not None:
        return cached
    per_us = waveform.rate_hz / 1e6
    measured = _Measured([], [])
    known: dict[int, list[Found]] = {}
    pieces = list(_joined(waveform.pieces))  # kept alive, so that no id is used twice
    for start, samples in pieces:
        if id(samples) not in known:
            known[id(samples)] = pulses_in(samples)
        for rise, width, top, first_freq, last_freq, inner_sweep in known[id(samples)]:
            offset_mhz, chirp_mhz = (first_freq + last_freq) / 2 * per_us, abs(last_freq - first_freq) * per_us
            level_db = 20 * math.log10(top)
            measured.pulses.append(
                MeasuredPulse((start + rise) / per_us, width / per_us, offset_mhz, chirp_mhz, level_db)
            )
            measured.inner_sweeps_mhz.append(inner_sweep * per_us)
    _cache[waveform] = measured
    return measured


def _joined(pieces: Sequence[Piece]) -> Iterator[Piece]:
    """Pieces that touch, as those of two segments can, become one."""
    first = 0
    for index, piece in enumerate(pieces, start=1):
        if index < len(pieces) and pieces[index].start == piece.start + len(piece.samples):
            continue
        run, first = pieces[first:index], index
        yield piece if len(run) == 1 else Piece(run[0].start, np.concatenate([part.samples for part in run]))


def _are_pairs(pulses: list[MeasuredPulse], same_us: float) -> bool:
    """Whether two kinds of pulse take turns."""
    if not pulses or len(pulses) % 2:
        return False
    first, second = pulses[:2]
    unlike = abs(first.width_us - second.width_us) > same_us or abs(first.chirp_mhz - second.chirp_mhz) > _SAME_MHZ
    return unlike and all(_common([p.width_us for p in pulses[turn::2]], same_us) is not None for turn in (0, 1))


def _common(values: list[float], within: float) -> float | None:
    return fmean(values) if values and max(values) - min(values) <= within else None


def _cycle(intervals_us: list[float], same_us: float) -> list[float]:
    """The shortest run of intervals that repeats through all of them, or none."""
    for count in range(1, min(_MOST_PRFS, max(len(intervals_us) // 2, 1)) + 1):
        cycle = [_common(intervals_us[step::count], same_us) for step in range(count)]
        if None not in cycle:
            return [interval for interval in cycle if interval is not None]
    return []
