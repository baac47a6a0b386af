"""One burst of the JMA's pattern 11 at 40 MS/s: made, measured and written as .wv."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from RsWaveform import RsWaveform

from harness.rules.burst import Burst
from harness.waveform.conformance import mismatches
from harness.waveform.dense import write_chunks
from harness.waveform.synthesis import synthesize
from harness.waveform.wv import wv_bytes, wv_chunks

PATTERN_11 = Burst("11", 5260, 30, 1, (320,), 108, 100, 1.67)
RATE_HZ = 40e6
ROUNDS = 9


def measure() -> dict[str, str]:
    data = wv_bytes(synthesize(PATTERN_11, RATE_HZ))
    ways = {"ours": _ours, "bare": lambda path: path.write_bytes(data), "dense": _dense}
    with tempfile.TemporaryDirectory() as folder:
        # The ways take turns, so that a busy moment falls on all alike.
        rounds = [[_seconds(way, Path(folder) / f"{name}.wv") for name, way in ways.items()] for _ in range(ROUNDS)]
    ours, bare, dense = map(median, zip(*rounds, strict=True))
    return {
        "Pattern 11 at 40 MS/s: made, measured and written as .wv": f"{ours * 1e3:.1f} ms ({len(data) / 1e6:.1f} MB)",
        "Against dense numpy and RsWaveform's save (target: 15 times as fast)": f"{dense / ours:.0f} times as fast",
        "Against a bare write of those bytes (target: within 2 times)": f"{ours / bare:.2f} times as long",
    }


def _seconds(way: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    way(path)
    seconds = time.perf_counter() - start
    path.unlink()
    return seconds


def _ours(path: Path) -> None:
    waveform = synthesize(PATTERN_11, RATE_HZ)
    assert not mismatches(PATTERN_11, waveform, PATTERN_11.freq_mhz, 5)
    write_chunks(path, wv_chunks(waveform))


def _dense(path: Path) -> None:
    """The plain way, done well: one array of zeros with each pulse put in, and nothing measured."""
    per_us = RATE_HZ / 1e6
    samples = np.zeros(round(PATTERN_11.duration_s * RATE_HZ) + 1, complex)
    for pulse in PATTERN_11.schedule():
        x = np.linspace(-0.5, 0.5, round(pulse.width_us * per_us))
        start = round(pulse.time_us * per_us)
        samples[start : start + len(x)] = 0.999 * np.exp(1j * np.pi * pulse.chirp_mhz * pulse.width_us * x**2)
    file = RsWaveform()
    file.data[0] = samples
    file.meta[0].update({"clock": RATE_HZ})
    file.save(str(path))
