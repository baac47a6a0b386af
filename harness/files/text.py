"""Text as people really save it, and files that are never seen half written."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from harness.errors import InputError

MAX_BYTES = 100_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Four high bytes in a row are a Chinese, Korean or Cyrillic word; the pair is UTF-8 with a stray byte elsewhere.
_NOT_WESTERN = re.compile(rb"([\xa1-\xff])(?!\1)[\xa1-\xff]{3}|[\xc2\xc3][\xa0-\xbf]")


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    return data


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """The file's text in any ordinary encoding, with every line end as a newline."""
    return decode_text(read_bytes(path, max_bytes), path)


def read_words(path: Path, max_bytes: int) -> str:
    """For a file whose words reach a report, where a wrong guess at the code page would garble a name."""
    data = read_bytes(path, max_bytes)
    if detect_encoding(data) in ("cp1252", "latin-1") and (odd := _NOT_WESTERN.search(data)):
        line = len(data[: odd.end()].splitlines())
        raise InputError(f"{path}: line {line}: the encoding of this text cannot be told; save the file as UTF-8")
    return decode_text(data, path)


def decode_text(data: bytes, path: Path) -> str:
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not valid {encoding}; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file (it holds NUL bytes)")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(data: bytes) -> str:
    """UTF-8, -16 or -32, Shift-JIS, or else a Western code page. `data` may be just the start of a file."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if data.isascii() or _decoded(data, "utf-8") is not None:
        return "utf-8"
    japanese = _decoded(data, "cp932")
    if japanese is not None and _looks_japanese(japanese):
        return "cp932"
    return "cp1252" if _decoded(data, "cp1252") is not None else "latin-1"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data, final=False)
    except UnicodeDecodeError:
        return None


def _looks_japanese(text: str) -> bool:
    # Western text often decodes as Shift-JIS too, but into half-width kana ("µ") and rare kanji ("é" + a letter).
    # Kana, symbols and the common kanji have lead bytes below 0xA0.
    foreign = [letter for letter in set(text) if not letter.isascii()]
    common = sum(
        letter.encode("cp932", "replace")[0] < 0xA0 and unicodedata.east_asian_width(letter) in "WFA"
        for letter in foreign
    )
    return common > 0 and common * 2 >= len(foreign)


def write_atomically(path: Path, content: str | bytes) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
