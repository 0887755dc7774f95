"""Decoding of text and of tables, for every kind of file that users give us."""

import codecs
import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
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
            return _rectangular(Table(label, delimiter, header.cells, tuple(rows)))
    raise InputError(f"{label}: the file is empty; give a header, and a row for each entry.")


def _rows(content: str, delimiter: str, label: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield Row(reader.line_num, tuple(cell.strip() for cell in cells))
    except csv.Error as error:
        raise InputError(f"{label}, line {reader.line_num}: {error}; save it as CSV.") from None


def _rectangular(table: Table) -> Table:
    """The table without empty columns at its right, if each row fits the header."""
    width = max((index for index, name in enumerate(table.header, start=1) if name), default=0)
    for row in table.rows:
        if len(row.cells) < width or any(row.cells[width:]):
            commas = table.delimiter == "," and len(row.cells) > width
            fix = "write decimals with a point" if commas else "give each column one cell"
            raise InputError(
                f"{table.label}, line {row.number}: {len(row.cells)} cells under a header of "
                f"{width}; {fix}."
            )
    rows = tuple(Row(row.number, row.cells[:width]) for row in table.rows)
    return Table(table.label, table.delimiter, table.header[:width], rows)
