"""Decoding, for every kind of file that users give us."""

import codecs
import re
from dataclasses import dataclass

from scenarios.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Text:
    content: str  # lines end in "\n"
    encoding: str
    newline: str  # as the file has it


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
    return ("utf-8", "cp1252", "latin-1")
