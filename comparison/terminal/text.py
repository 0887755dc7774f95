"""Text on its way to a terminal: never an escape sequence, and with hints that can be pasted."""

import re
import shlex
import sys
from pathlib import Path

# All control characters but the line feed, and those that reorder a line.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_HINT = re.compile(r"(`|: )compare(?= (run|evaluate|export|report|reproduce|init|cases|solvers)\b)")
_IS_WINDOWS = sys.platform == "win32"


def printable(text: str) -> str:
    """With spaces for control characters. PowerShell takes `compare` for a command of its own."""
    text = _CONTROL.sub(" ", text)
    return _HINT.sub(r"\1wdn-compare", text) if _IS_WINDOWS else text


def quoted(path: str | Path) -> str:
    """A path as one argument of a command, in this system's shells."""
    word = str(path)
    if word.startswith("-"):
        word = f"./{word}"
    if not _IS_WINDOWS:
        return shlex.quote(word)
    if re.search("[$`\u201c-\u201e]", word):  # special in PowerShell's double quotes
        return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"'


def describe(error: OSError) -> str:
    """The file and the cause, without Python's error number."""
    cause = error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause
