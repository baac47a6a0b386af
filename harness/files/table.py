"""A CSV file or an xlsx workbook as rows of text."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

from harness.errors import InputError
from harness.files.text import MAX_BYTES, decode_text, read_bytes

MAX_ROWS = 100_000
MAX_COLUMNS = 1000
MAX_CELL_LENGTH = 1000
_SEPARATORS = ",;\t|"
_SAMPLE_ROWS = 500
_SAMPLE_LENGTH = 200_000
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an old .xls file, or a workbook with a password", b"%PDF": "a PDF file"}

Fit = Callable[[list[str]], int]


class Line(NamedTuple):
    """A row that is not empty. Its number is the one that an editor or a spreadsheet shows."""

    number: int
    cells: list[str]


class Sheet(NamedTuple):
    lines: list[Line]
    name: str | None = None
    separator: str | None = None
    hidden: bool = False

    def place(self, number: int) -> str:
        return f"line {number}" if self.name is None else f"sheet {self.name!r}, row {number}"


def read_sheets(path: Path, fit: Fit) -> list[Sheet]:
    """The file's kind is told by its content. `fit` says how much like a header a row is, which picks the separator."""
    data = read_bytes(path)
    for mark, kind in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"{path}: this is {kind}; save the table as a plain .xlsx or as CSV")
    sheets = _workbook(data, path) if data.startswith(b"PK\x03\x04") else [_delimited(data, path, fit)]
    if not any(sheet.lines for sheet in sheets):
        raise InputError(f"{path}: the file is empty")
    return sheets


def _delimited(data: bytes, path: Path, fit: Fit) -> Sheet:
    text = decode_text(data, path).rstrip("\x1a")

    def best_fit(separator: str) -> int:
        rows = islice(_reader(text[:_SAMPLE_LENGTH], separator), _SAMPLE_ROWS)
        try:
            return max((fit([_tidy(cell) for cell in row[:MAX_COLUMNS]]) for row in rows), default=0)
        except csv.Error:
            return 0

    fits = {separator: best_fit(separator) for separator in _SEPARATORS}
    separator = max(fits, key=fits.__getitem__) if any(fits.values()) or not best_fit(" ") else " "
    return Sheet(_lines(_records(text, separator, path), path, MAX_ROWS), separator=separator)


def _reader(text: str, separator: str) -> Any:
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _records(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    if text.count("\n") > 20 * MAX_ROWS:
        raise _too_many_rows(path)
    reader, number = _reader(text, separator), 1
    try:
        for cells in reader:
            # Such a quote swallows the rows after it, and they would be missed without a word.
            if any(cell.count("\n") and cell.rpartition("\n")[0].count(separator) > 2 for cell in cells):
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}: line {number}: a quote is never closed, or a cell is far too long") from None


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # No member is ever unpacked beyond the size that it declares.
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB")
            parts = [name for name in archive.namelist() if name.startswith("xl/") and name.endswith(".xml")]
            if not any(name.startswith("xl/workbook") for name in parts):
                raise InputError(f"{path}: not an xlsx workbook; save the table as .xlsx or as CSV")
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            return list(_worksheets(data, path, has_formulas))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own, and lets those of zip, XML and its types through
        raise InputError(f"{path}: the workbook is damaged ({str(error)[:100]!r}); open it and save it again") from None


def _worksheets(data: bytes, path: Path, has_formulas: bool) -> Iterator[Sheet]:
    import openpyxl

    def rows(worksheet: Any) -> Any:
        worksheet.reset_dimensions()  # some programs write wrong ones
        return worksheet.iter_rows()

    values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False) if has_formulas else None
    room = MAX_ROWS
    for sheet in values.worksheets:
        pairs = zip(rows(sheet), rows(formulas[sheet.title]) if formulas else repeat(()), strict=False)
        texts = (list(map(_text, row[:MAX_COLUMNS], typed or repeat(None))) for row, typed in pairs)
        lines = _lines(enumerate(texts, 1), path, room)
        room -= len(lines)
        yield Sheet(lines, _tidy(sheet.title), hidden=sheet.sheet_state != "visible")


def _text(cell: Any, typed: Any) -> str:
    """A formula that was never worked out shows as itself, not as an empty cell."""
    if cell.value is None:
        return f"={str(typed.value).lstrip('=')}" if typed and typed.data_type == "f" and cell.data_type == "n" else ""
    if type(cell.value) in (int, float) and "%" in cell.number_format:
        return f"{cell.value * 100:.12g}%"
    return f"{cell.value:.12g}" if isinstance(cell.value, float) else str(cell.value)


def _lines(rows: Iterable[tuple[int, list[str]]], path: Path, room: int) -> list[Line]:
    lines = []
    for number, row in rows:
        if any(row) and any(cells := [_tidy(cell) for cell in row[:MAX_COLUMNS]]):
            lines.append(Line(number, cells))
            if len(lines) > room:
                raise _too_many_rows(path)
    return lines


def _too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: longer than the limit of {MAX_ROWS:,} rows")


def _tidy(cell: str) -> str:
    """Full-width letters and digits as plain ones, single spaces, and nothing invisible."""
    cell = cell[:MAX_CELL_LENGTH]
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("´", "'")).replace("\N{MINUS SIGN}", "-")
        cell = "".join(letter for letter in cell if unicodedata.category(letter) != "Cf").replace("\ufe0f", "")
    return " ".join(cell.split())
