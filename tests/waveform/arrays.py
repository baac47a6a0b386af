"""Plain dense arrays, made and read with numpy alone, to hold the sparse code against."""

import numpy as np

from harness.rules.burst import Burst
from harness.waveform.samples import Piece, Waveform

SHORT_PAIRS = Burst("pairs", 5300, 3, 1.0, (5000,), 20.0, 30.0, 2.0, 0.89, 1.48)


def filled(waveform):
    samples = np.zeros(waveform.length, complex)
    for start, piece in waveform.pieces:
        samples[start : start + len(piece)] = piece
    return samples


def one_piece(samples, rate_hz):
    return Waveform(rate_hz, len(samples) + 20, (Piece(10, np.asarray(samples, np.complex64)),))


def decoded(data, dtype):
    parts = np.frombuffer(data, dtype) / np.iinfo(dtype).max
    return parts[0::2] + 1j * parts[1::2]


def half_power_runs(samples):
    """(first sample, number of samples) of each pulse."""
    edges = np.flatnonzero(np.diff(np.abs(samples) ** 2 >= 0.5)) + 1
    return list(zip(edges[::2], edges[1::2] - edges[::2], strict=True))


def frequency_mhz(samples, rate_hz):
    return np.gradient(np.unwrap(np.angle(samples))) / (2 * np.pi) * rate_hz / 1e6
