"""The simulated receiver: which pulses a chip hears, and how well it measures them."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from harness.files.toml import Model
from harness.rules.channels import Span
from harness.simulation.air import Emission, Intervals
from harness.waveform.measure import find_pulses

_STRAY_WIDTHS_US = (0.3, 10.0)


class ReceiverSettings(Model):
    threshold_dbm: float = -66.0
    level_jitter_db: Annotated[float, Field(ge=0, le=20)] = 0.3
    time_jitter_us: Annotated[float, Field(ge=0, le=1000)] = 0.1
    width_jitter_us: Annotated[float, Field(ge=0, le=100)] = 0.03
    deaf_while_sending: bool = True
    stray_pulses_per_s: Annotated[float, Field(ge=0, le=1000)] = 0.0


class HeardPulse(NamedTuple):
    time_us: float
    width_us: float
    freq_mhz: float
    level_dbm: float
    chirp_mhz: float


class Receiver:
    def __init__(self, settings: ReceiverSettings) -> None:
        self._settings = settings

    def hear(self, emission: Emission, span: Span, busy: Intervals, random: np.random.Generator) -> list[HeardPulse]:
        """The pulses in `span` that are strong enough and come outside the `busy` times. Time zero is the start."""
        settings = self._settings
        found = [
            (p.time_us, p.width_us, emission.carrier_mhz + p.offset_mhz, emission.level_dbm + p.level_db, p.chirp_mhz)
            for p in find_pulses(emission.waveform)
        ]
        pulses = np.array(found + self._strays(emission.waveform.duration_s, span, random)).reshape(-1, 5)
        jitter = (settings.time_jitter_us, settings.width_jitter_us, 0.0, settings.level_jitter_db, 0.0)
        pulses += random.normal(size=pulses.shape) * jitter
        pulses[:, :2] = np.maximum(pulses[:, :2], (0.0, 0.05))
        time_us, _, freq_mhz, level_dbm, _ = pulses.T
        heard = (level_dbm >= settings.threshold_dbm) & (span.low_mhz <= freq_mhz) & (freq_mhz <= span.high_mhz)
        if settings.deaf_while_sending:
            heard &= np.searchsorted(busy.ravel(), emission.start + time_us / 1e6, side="right") % 2 == 0
        return sorted(map(HeardPulse._make, pulses[heard].tolist()))

    def _strays(
        self, duration_s: float, span: Span, random: np.random.Generator
    ) -> list[tuple[float, float, float, float, float]]:
        weakest_dbm = self._settings.threshold_dbm
        return [
            (
                random.uniform(0, duration_s * 1e6),
                random.uniform(*_STRAY_WIDTHS_US),
                random.uniform(*span),
                random.uniform(weakest_dbm, weakest_dbm + 10),
                0.0,
            )
            for _ in range(random.poisson(self._settings.stray_pulses_per_s * duration_s))
        ]
