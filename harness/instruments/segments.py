"""A waveform as a generator's memory holds it: whole, or as a sequence of segments in which silence is repeated."""

import math
from typing import NamedTuple

from harness.waveform.dense import crop
from harness.waveform.samples import Waveform
from harness.waveform.synthesis import TAIL_US

MOST_REPEATS = 65_535
_MOST_WHOLE_SAMPLES = 8_000_000
_LONGEST_WHOLE_S = 0.25
_BLOCK = 10_000
"""Samples in the silent segment. Every cut lies on this grid, so no segment is too short or of odd length."""
_LEAST_GAP_BLOCKS = 10  # a shorter silence is quicker to upload than one more file


class Row(NamedTuple):
    segment: int
    repeats: int


class Playlist(NamedTuple):
    """The last segment is played last, and holds the last pulse."""

    segments: list[Waveform]
    rows: list[Row]

    @property
    def is_sequence(self) -> bool:
        return len(self.rows) > 1

    @property
    def stored_samples(self) -> int:
        return sum(segment.length for segment in self.segments)

    @property
    def duration_s(self) -> float:
        return sum(self.segments[index].duration_s * repeats for index, repeats in self.rows)


def is_long(duration_s: float, rate_hz: float) -> bool:
    return duration_s > _LONGEST_WHOLE_S or duration_s * rate_hz > _MOST_WHOLE_SAMPLES


def playlist(waveform: Waveform) -> Playlist:
    """Every pulse keeps its sample. A long waveform loses the silence after its last."""
    if not waveform.pieces or not is_long(waveform.duration_s, waveform.rate_hz):
        return Playlist([waveform], [Row(0, 1)])
    stretches = _sounding_blocks(waveform)
    has_silence = len(stretches) > 1 or stretches[0][0] > 0
    segments = [Waveform(waveform.rate_hz, _BLOCK, ())] if has_silence else []
    rows, position = [], 0
    for first, after in stretches:
        rows += [Row(0, min(first - block, MOST_REPEATS)) for block in range(position, first, MOST_REPEATS)]
        rows.append(Row(len(segments), 1))
        segments.append(crop(waveform, first * _BLOCK, after * _BLOCK))
        position = after
    return Playlist(segments, rows)


def _sounding_blocks(waveform: Waveform) -> list[tuple[int, int]]:
    """Ranges of blocks that start with a silent sample, and end with room for the marker."""
    tail = math.ceil(TAIL_US * waveform.rate_hz / 1e6) + 1
    stretches: list[tuple[int, int]] = []
    for start, samples in waveform.pieces:
        first, after = max(start - 1, 0) // _BLOCK, math.ceil((start + len(samples) + tail) / _BLOCK)
        if stretches and first - stretches[-1][1] < _LEAST_GAP_BLOCKS:
            first = stretches.pop()[0]
        stretches.append((first, after))
    return stretches
