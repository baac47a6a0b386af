"""Rohde & Schwarz's .wv file: tags in braces, the last of which holds little-endian 16-bit I,Q."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from harness.waveform.dense import chunks, encoded_pieces, from_dense
from harness.waveform.samples import Waveform

_CHECKSUM_SEED = 0xA50F74FF
_SPARE_SAMPLES = 4  # the manuals' own example holds this many more than it declares
_TEXT_TAG = re.compile(rb"\{([A-Z][A-Z0-9_ ]*): ?([^{}]*)\}")
_BINARY_TAG = re.compile(rb"\{([A-Z][A-Z0-9_ ]*)-(\d{1,18}): ?#")


class WvFile(NamedTuple):
    """The offsets are in dB below full scale; `markers` are the samples at which marker 1 rises."""

    waveform: Waveform
    rms_offset_db: float
    peak_offset_db: float
    markers: tuple[int, ...]


def wv_chunks(waveform: Waveform, marker: bool = True) -> Iterator[bytes | memoryview]:
    yield _header(waveform, marker)
    yield from chunks(waveform, "<i2")
    yield b"}"


def wv_bytes(waveform: Waveform, marker: bool = True) -> bytes:
    return b"".join(wv_chunks(waveform, marker))


def read_wv(data: bytes) -> WvFile:
    """Raises ValueError, naming what is malformed."""
    texts, blocks = _tags(data)
    if next(iter(texts), None) != "TYPE" or not data.startswith(b"{TYPE"):
        raise ValueError("the first tag is not TYPE")
    kind, _, checksum = (part.strip() for part in texts["TYPE"].partition(","))
    if kind != "SMU-WV":
        raise ValueError(f"TYPE is {kind!r}, not SMU-WV")
    if "WAVEFORM" not in blocks:
        raise ValueError("the tag WAVEFORM is missing")
    block = blocks["WAVEFORM"]
    if len(block) % 4 or not block:
        raise ValueError(f"WAVEFORM holds {len(block)} bytes, not a whole number of samples")
    if checksum.isdecimal() and int(checksum) not in (0, _CHECKSUM_SEED ^ _xor(block)):
        raise ValueError(f"the checksum {checksum} does not match the samples")

    (rate_hz,) = _numbers(texts, "CLOCK", 1)
    if rate_hz <= 0:
        raise ValueError(f"CLOCK is {rate_hz:g}")
    held = len(block) // 4
    (length,) = _numbers(texts, "SAMPLES", 1) if "SAMPLES" in texts else (held,)
    if length not in range(max(held - _SPARE_SAMPLES, 1), held + 1):
        raise ValueError(f"SAMPLES is {length:.0f}, but WAVEFORM holds {held}")
    rms_offset_db, peak_offset_db = _numbers(texts, "LEVEL OFFS", 2)
    waveform = from_dense(block[: int(length) * 4], "<i2", rate_hz)
    return WvFile(waveform, rms_offset_db, peak_offset_db, _rising(texts.get("MARKER LIST 1"), waveform.length))


def _header(waveform: Waveform, marker: bool) -> bytes:
    checksum = _CHECKSUM_SEED
    for _, data in encoded_pieces(waveform, "<i2"):
        checksum ^= _xor(data)
    tags = {
        "TYPE": f"SMU-WV,{checksum}",
        "CLOCK": np.format_float_positional(float(waveform.rate_hz), trim="-"),
        "SAMPLES": f"{waveform.length}",
        # The generator's level setting refers to this RMS. The true one, over the silence too, would put the
        # pulses tens of dB above the setting.
        "LEVEL OFFS": "0.0,0.0",
    }
    if marker and 0 < waveform.end < waveform.length:
        falls = f";{waveform.length - 1}:0" if waveform.end < waveform.length - 1 else ""
        tags |= {"CONTROL LENGTH": f"{waveform.length}", "MARKER LIST 1": f"0:0;{waveform.end}:1{falls}"}
    text = "".join(f"{{{name}: {value}}}" for name, value in tags.items())
    return f"{text}{{WAVEFORM-{4 * waveform.length + 1}:#".encode("ascii")


def _xor(data: bytes | memoryview) -> int:
    return int(np.bitwise_xor.reduce(np.frombuffer(data, "<u4")))


def _tags(data: bytes) -> tuple[dict[str, str], dict[str, memoryview]]:
    texts: dict[str, str] = {}
    blocks: dict[str, memoryview] = {}
    position = 0
    while position < len(data):
        if tag := _BINARY_TAG.match(data, position):
            name, stop = tag[1].decode(), tag.end() + int(tag[2]) - 1
            if data[stop : stop + 1] != b"}":
                raise ValueError(f"the tag {name} does not end after its {int(tag[2])} bytes")
            blocks[name], position = memoryview(data)[tag.end() : stop], stop + 1
        elif tag := _TEXT_TAG.match(data, position):
            texts[tag[1].decode()], position = tag[2].decode("latin-1"), tag.end()
        else:
            raise ValueError(f"byte {position} does not start a tag")
    return texts, blocks


def _numbers(texts: dict[str, str], name: str, count: int) -> list[float]:
    if name not in texts:
        raise ValueError(f"the tag {name} is missing")
    try:
        numbers = [float(part) for part in texts[name].split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ValueError(f"the tag {name} is malformed: {texts[name][:40]!r}")
    return numbers


def _rising(text: str | None, length: int) -> tuple[int, ...]:
    rising, last, high = [], -1, False
    for entry in [] if text is None else text.split(";"):
        change = re.fullmatch(r"\s*(\d{1,18}):([01])\s*", entry)
        if not change or not last < int(change[1]) < length:
            raise ValueError(f"MARKER LIST 1 is malformed or out of order at {entry[:40]!r}")
        last = int(change[1])
        if change[2] == "1" and not high:
            rising.append(last)
        high = change[2] == "1"
    return tuple(rising)
