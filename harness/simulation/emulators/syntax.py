"""SCPI's syntax: messages, headers and parameters."""

import re
from collections.abc import Callable
from io import BufferedIOBase
from typing import NamedTuple

Parameter = str | bytes
"""Text as it was sent, quotes and all, or a block's content."""

_MAX_TEXT = 1_000_000
_NODE = re.compile(r"(\[?):?([A-Za-z]+)(\d*)\]?")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
_UNITS = {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "S": 1, "MS": 1e-3, "US": 1e-6, "DB": 1, "DBM": 1, "V": 1}


class ScpiError(Exception):
    """Raised by a command to put an entry in the error queue."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(code, text)
        self.code, self.text = code, text


class Unit(NamedTuple):
    header: str
    parameters: list[Parameter]


def read_message(stream: BufferedIOBase) -> list[Unit]:
    """The commands up to the next newline. Raises EOFError at the link's end, and ScpiError for a malformed message."""
    units: list[Unit] = []
    fields: list[Parameter] = []
    word, quote, block = "", "", None
    for _ in range(_MAX_TEXT):
        letter = _read(stream, 1).decode("latin-1")
        if quote:
            if letter == "\n":
                raise ScpiError(-151, "Invalid string data")
            word, quote = word + letter, "" if letter == quote else quote
        elif letter in ",;\n" or (letter in " \t" and word and not fields):
            if block is not None or word.strip() or letter == ",":
                fields.append(word.strip() if block is None else block)
            word, block = "", None
            if letter in ";\n" and fields:
                units.append(Unit(str(fields[0]), fields[1:]))
                fields = []
            if letter == "\n":
                return units
        elif block is not None and letter not in " \r":
            stream.readline()
            raise ScpiError(-161, "Invalid block data")
        elif letter == "#" and fields and not word:
            block = _read_block(stream)
        elif word or not letter.isspace():
            word, quote = word + letter, letter if letter in "'\"" else ""
    raise ScpiError(-363, "Input buffer overrun")


def _read(stream: BufferedIOBase, count: int) -> bytes:
    data = stream.read(count)
    if len(data) < count:
        raise EOFError
    return data


def _read_block(stream: BufferedIOBase) -> bytes:
    digits = _read(stream, 1)
    size = _read(stream, int(digits)) if digits.isdigit() else digits
    if not size.isdigit():
        if b"\n" not in size:
            stream.readline()
        raise ScpiError(-161, "Invalid block data")
    return _read(stream, int(size))


def short_form(name: str) -> str:
    return "".join(letter for letter in name if not letter.islower())


def header_pattern(header: str) -> re.Pattern[str]:
    """Matches `:FREQ`, `:SOUR1:FREQUENCY:CW` and the like for `[SOURce1]:FREQuency:[CW]`. Suffix 1 is optional."""
    if header.startswith("*"):
        return re.compile(re.escape(header))
    nodes = [
        f"(?::(?:{short_form(name)}|{name.upper()}){'1?' if suffix == '1' else suffix}){'?' if optional else ''}"
        for optional, name, suffix in _NODE.findall(header)
    ]
    return re.compile("".join(nodes) + (r"\?" if header.endswith("?") else ""))


def number(low: float, high: float) -> Callable[[Parameter], float]:
    def parse(parameter: Parameter) -> float:
        found = _NUMBER.fullmatch(parameter.upper()) if isinstance(parameter, str) else None
        if found is None:
            raise ScpiError(-104, "Data type error")
        if found[2] not in _UNITS:
            raise ScpiError(-131, "Invalid suffix")
        value = float(found[1]) * _UNITS[found[2]]
        if not low <= value <= high:
            raise ScpiError(-222, "Data out of range")
        return value

    return parse


def choice(*names: str) -> Callable[[Parameter], str]:
    """Takes the long or short form of a name such as `SINGle`, and gives the short one."""

    def parse(parameter: Parameter) -> str:
        for name in names:
            if parameter.upper() in (name.upper(), short_form(name)):
                return short_form(name)
        raise ScpiError(-224, "Illegal parameter value")

    return parse


def boolean(parameter: Parameter) -> bool:
    return choice("ON", "OFF", "1", "0")(parameter) in ("ON", "1")


def string(parameter: Parameter) -> str:
    if isinstance(parameter, bytes) or not re.fullmatch(r"""'([^']|'')*'|"([^"]|"")*\"""", parameter):
        raise ScpiError(-151, "Invalid string data")
    return parameter[1:-1].replace(parameter[0] * 2, parameter[0])


def block(parameter: Parameter) -> bytes:
    if not isinstance(parameter, bytes):
        raise ScpiError(-161, "Invalid block data")
    return parameter
