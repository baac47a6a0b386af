"""Sparse I/Q samples: the pulses are stored, and the silence between them is not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

SHORT_SAMPLES = 700
"""Pulses this short have few widths, so they come again from burst to burst and are worth remembering."""


class Piece(NamedTuple):
    """Samples from index `start` on. Equal pulses share one array, so never write to it."""

    start: int
    samples: Samples


@dataclass(frozen=True, eq=False)
class Waveform:
    """`pieces` are in order and apart. A pulse's top has magnitude 1; the first and last samples are zero."""

    rate_hz: float
    length: int
    pieces: tuple[Piece, ...]

    @property
    def end(self) -> int:
        """The index just after the last pulse, where the marker goes."""
        return self.pieces[-1].start + len(self.pieces[-1].samples) if self.pieces else 0

    @property
    def end_s(self) -> float:
        return self.end / self.rate_hz

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz
