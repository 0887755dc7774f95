"""Decoding of text and of tables, for every kind of file that users give us."""

import codecs
import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from scenarios.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY_ENCODINGS = ("cp1252", "latin-1")
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls) or another Office file; save the sheet as CSV",
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"\x06\x09<EPANET2>": (
        "an EPANET project (.NET); export it as .inp: open it in EPANET, and choose "
        "File > Export > Network"
    ),
    b"%PDF-": "a PDF; give the file that it was made from",
}
_DELIMITERS = ";,\t|"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Text:
    content: str  # lines end in "\n"
    encoding: str
    newline: str  # as the file has it

    @property
    def is_guessed(self) -> bool:
        """Nothing marks a legacy code page, so letters outside ASCII may be misread."""
        return self.encoding in _LEGACY_ENCODINGS

    def remarks(self, label: str) -> list[str]:
        guess = f"{label} is not UTF-8, so it is read as Western European text."
        return [f"{guess} If names look wrong, save it as UTF-8."] if self.is_guessed else []


def decode(data: bytes, label: str) -> Text:
    """Text in UTF-8, UTF-16 or UTF-32, with or without a mark; failing those, Windows-1252."""
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{label}: this is not a text file, but {what}.")
    for encoding in _likely_encodings(data):
        try:
            content = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        content = content.rstrip("\0\x1a")
        if "\0" in content.rstrip("\0\r\n \t"):
            break
        newline = "\r\n" if "\r\n" in content else "\n"
        return Text(re.sub("\r\n?", "\n", content.replace("\0", "")), encoding, newline)
    raise InputError(f"{label}: this is not a text file, or it is damaged; save it as UTF-8 text.")


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:64]
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 and 0 not in head[letters::2]:
            return (encoding,)
    return ("utf-8", *_LEGACY_ENCODINGS)


@dataclass(frozen=True)
class Row:
    number: int  # of its line, from 1
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    label: str
    delimiter: str
    header: tuple[str, ...]
    rows: tuple[Row, ...]

    def fault(self, row: Row, column: int, message: str) -> InputError:
        return InputError(f"{self.label}, line {row.number}, {self.header[column]}: {message}.")

    def number(self, row: Row, column: int) -> float:
        """A cell's value, with a decimal point or a decimal comma; NaN if the cell is empty."""
        cell = row.cells[column].replace("\N{MINUS SIGN}", "-")
        if not cell:
            return math.nan
        if not _NUMBER.fullmatch(cell):
            raise self.fault(row, column, f"{cell!r} is not a number; write it as in 1234.5")
        if MAY_BE_THOUSANDS.fullmatch(cell) and self._decimal_marks - {cell[-4]}:
            raise self.fault(
                row,
                column,
                f"in {cell!r}, {cell[-4]!r} may mark decimals or thousands; "
                "write every number with a decimal point and no thousands mark",
            )
        return float(cell.replace(",", "."))

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks of the cells that leave no doubt; failing those, the delimiter's usual one."""
        cells = {cell for row in self.rows for cell in row.cells if _NUMBER.fullmatch(cell)}
        marks = set("".join(c for c in cells if not MAY_BE_THOUSANDS.fullmatch(c))) & set(".,")
        written = set("".join(cells)) & set(".,")
        return marks or (written if self.delimiter == ";" else {"."})


def read_table(
    data: bytes, label: str, is_header: Callable[[tuple[str, ...]], bool] = any
) -> Table:
    """Delimited text as spreadsheets save it. Blank rows, and rows above the header, are left out.

    The header is the first row that `is_header` accepts, split by the delimiter that gives the
    most cells. If it accepts none, the first row is taken, for the caller to find fault with.
    """
    table, rows = open_table(data, label, is_header)
    return replace(table, rows=tuple(rows))


def open_table(
    data: bytes, label: str, is_header: Callable[[tuple[str, ...]], bool] = any
) -> tuple[Table, Iterator[Row]]:
    """As `read_table`, but the rows come apart from the table, one at a time."""
    content, delimiters = decode(data, label).content, _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*\n', content, re.IGNORECASE):
        content, delimiters = content[declared.end() - 1 :], declared[1]
    for accepts in (is_header, any):
        headers = {}
        for each in delimiters:
            if found := next((r for r in _rows(content, each, label) if accepts(r.cells)), None):
                headers[each] = found
        if headers:
            delimiter = max(headers, key=lambda each: len(headers[each].cells))
            header = headers[delimiter]
            rows = (row for row in _rows(content, delimiter, label) if row.number > header.number)
            width = max(place for place, name in enumerate(header.cells, start=1) if name)
            table = Table(label, delimiter, header.cells[:width], ())
            return table, (_fitted(table, row) for row in rows)
    raise InputError(f"{label}: the file is empty; give a header, and a row for each entry.")


def _rows(content: str, delimiter: str, label: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(stripped := tuple(map(str.strip, cells))):
                yield Row(reader.line_num, stripped)
    except csv.Error as error:
        raise InputError(f"{label}, line {reader.line_num}: {error}; save it as CSV.") from None


def _fitted(table: Table, row: Row) -> Row:
    """The row without empty cells beyond the header, if it fits the header."""
    width = len(table.header)
    if len(row.cells) < width or any(row.cells[width:]):
        commas = table.delimiter == "," and len(row.cells) > width
        fix = "write decimals with a point" if commas else "give each column one cell"
        raise InputError(
            f"{table.label}, line {row.number}: {len(row.cells)} cells under a header of "
            f"{width}; {fix}."
        )
    return Row(row.number, row.cells[:width])
