"""A saved log's lines, read a piece at a time so that its size does not matter."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from harness.device.transport import MAX_LINE_BYTES, plain
from harness.errors import InputError
from harness.files.text import detect_encoding

MAX_BYTES = 2_000_000_000
_PIECE = 65_536
_NOT_LOGS = {
    b"\x1f\x8b": "a gzip file; unpack it first",
    b"PK\x03\x04": "a zip archive or an Office file; save the log in it as text",
    b"\xfd7zXZ": "an xz file; unpack it first",
    b"\x28\xb5\x2f\xfd": "a zstd file; unpack it first",
    b"BZh91AY": "a bzip2 file; unpack it first",
    b"LPKSHHRH": "a binary journal; save what journalctl prints",
    b"%PDF-": "a PDF file; save the log as text",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff\xe0": "a picture",
    b"\x7fELF": "a program",
}


def read_batches(path: Path) -> Iterator[list[str]]:
    """Broken bytes are kept as U+FFFD, and of a very long line only the end is kept: consoles print both."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_BYTES:
                raise _too_large(path)
            yield from _lines(file, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _lines(file: io.BufferedReader, path: Path) -> Iterator[list[str]]:
    data = file.read(_PIECE)
    for mark, kind in _NOT_LOGS.items():
        if data.startswith(mark):
            raise InputError(f"{path}: not a text file, but {kind}")
    decoder = codecs.getincrementaldecoder(detect_encoding(data))("replace")
    text = decoder.decode(data)
    # NULs are no sign of that: a log that was cut while it was open begins with them.
    if sum(map(text.count, "\1\2\3\4\5\6")) > len(text) / 100 and text.count("\n") < len(text) / 200 > 5:
        raise InputError(f"{path}: not a text file")
    # Lines are numbered as grep numbers them, unless the file ends them with carriage returns alone.
    end = "\r" if "\r" in text and "\n" not in text else "\n"
    size, rest = len(data), ""
    while data:
        *lines, rest = (rest[-MAX_LINE_BYTES:] + text).split(end)
        yield [plain(line.rstrip("\r")) for line in lines]
        data = file.read(_PIECE)
        if (size := size + len(data)) > MAX_BYTES:
            raise _too_large(path)
        text = decoder.decode(data)
    if rest:
        yield [plain(rest)]


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: larger than the limit of {MAX_BYTES / 1e9:g} GB")
