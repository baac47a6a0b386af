"""Between sparse samples and the interleaved I,Q integers of files and uploads."""

import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from harness.waveform.samples import Piece, Samples, Waveform

Dtype = Literal["<i2", ">i2", "i1"]

_SILENCE = memoryview(bytes(1 << 18))


def sample_bytes(dtype: Dtype) -> int:
    return 2 * np.dtype(dtype).itemsize


def chunks(
    waveform: Waveform, dtype: Dtype, start: int = 0, stop: int | None = None, scale: float = 1.0
) -> Iterator[bytes | memoryview]:
    """Samples `start` to `stop` with the silence filled in. Magnitude 1 becomes `scale` of full scale."""
    part = crop(waveform, start, waveform.length if stop is None else stop)
    size, position = sample_bytes(dtype), 0
    for piece, data in encoded_pieces(part, dtype, scale):
        yield from _silence((piece.start - position) * size)
        yield data
        position = piece.start + len(piece.samples)
    yield from _silence((part.length - position) * size)


def write_chunks(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Silence is skipped and not written. It reads as zeros all the same, and most file systems do not store it."""
    with path.open("wb") as file:
        for part in parts:
            if isinstance(part, memoryview) and part.obj is _SILENCE.obj:
                file.seek(len(part), os.SEEK_CUR)
            else:
                file.write(part)
        file.truncate()


def encoded_pieces(waveform: Waveform, dtype: Dtype, scale: float = 1.0) -> Iterator[tuple[Piece, bytes]]:
    """Each piece with its bytes. A shared array is encoded once."""
    full_scale = np.iinfo(dtype).max
    encoded: dict[int, bytes] = {}
    for piece in waveform.pieces:
        if id(piece.samples) not in encoded:
            parts = np.ascontiguousarray(piece.samples, np.complex64).view(np.float32)
            levels = np.clip(np.rint(parts * (full_scale * scale)), -full_scale, full_scale)
            encoded[id(piece.samples)] = levels.astype(dtype).tobytes()
        yield piece, encoded[id(piece.samples)]


def from_dense(data: bytes | bytearray | memoryview, dtype: Dtype, rate_hz: float) -> Waveform:
    """Sparse again: each run of samples that are not zero is a piece, and equal runs share one array."""
    size = sample_bytes(dtype)
    if len(data) % size:
        raise ValueError(f"{len(data)} bytes are not a whole number of samples of {size} bytes")
    words = np.frombuffer(data, f"u{size}")
    sounding = np.zeros(len(words) + 2, bool)
    np.not_equal(words, 0, out=sounding[1:-1])
    edges = np.flatnonzero(sounding[1:] != sounding[:-1]).tolist()

    decoded: dict[bytes, Samples] = {}
    pieces = []
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        run = words[start:stop].tobytes()
        if run not in decoded:
            parts = np.frombuffer(run, dtype).astype(np.float32) / np.float32(np.iinfo(dtype).max)
            decoded[run] = parts.view(np.complex64)
        pieces.append(Piece(start, decoded[run]))
    return Waveform(rate_hz, len(words), tuple(pieces))


def crop(waveform: Waveform, start: int, stop: int) -> Waveform:
    """Samples `start` to `stop`, counted from zero again. What lies outside the waveform is silence."""
    if stop < start:
        raise ValueError(f"samples {start} to {stop} are not a range")
    first = bisect_right(waveform.pieces, start, key=lambda piece: piece.start + len(piece.samples))
    pieces = []
    for at, samples in waveform.pieces[first:]:
        if max(at, start) >= stop:
            break
        whole = start <= at and at + len(samples) <= stop
        pieces.append(Piece(max(at - start, 0), samples if whole else samples[max(start - at, 0) : stop - at]))
    return Waveform(waveform.rate_hz, stop - start, tuple(pieces))


def _silence(size: int) -> Iterator[memoryview]:
    for done in range(0, size, len(_SILENCE)):
        yield _SILENCE[: size - done]
