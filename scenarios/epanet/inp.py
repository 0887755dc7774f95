"""An `.inp` file as lines of text, and the copy of it that EPANET 2.2's own parser is given."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

from scenarios.epanet.line import (
    HYDRAULIC,
    MAX_LINE_LENGTH,
    MAX_WORDS,
    Line,
    is_number,
    is_withheld,
    quoted,
    setting_place,
)
from scenarios.epanet.toolkit import EpanetError, Project
from scenarios.errors import InputError
from scenarios.files.text import Text

_TOKEN = re.compile(r'"([^"]*)"?|([^ \t]+)')
MAX_ID_BYTES = 31
_FROM_23 = ";wdn-compare: for EPANET 2.2"


@dataclass(frozen=True, eq=False)
class InpFile:
    label: str  # the file's name in messages
    text: Text
    lines: tuple[Line, ...]  # in the terms of EPANET 2.2
    conversions: tuple[str, ...] = ()  # what that took, a sentence each

    def rewritten(
        self,
        note: str,
        words: Mapping[Line, Sequence[str]] | None = None,
        removed: Iterable[Line] = (),
        added: Sequence[str] = (),
    ) -> "InpFile":
        """With each change marked. Lines keep their numbers, as new ones go just before [END]."""
        texts = [line.text for line in self.lines]
        for line, tokens in (words or {}).items():
            comment = "".join(line.text.partition(";")[1:])  # in [DEMANDS], it is the category
            mark = "" if line.section == "DEMANDS" or _FROM_23 in comment else _FROM_23
            texts[line.number - 1] = f" {'  '.join(map(quoted, tokens))}  {comment}{mark}"
        for line in removed:
            texts[line.number - 1] = f"{_FROM_23}, was: {line.text.strip()}"
        end = next((x.number - 1 for x in self.lines if x.section == "END"), len(texts))
        texts[end:end] = [f"{text}  {_FROM_23}" for text in added]
        lines = tuple(parse_lines("\n".join(texts)))
        return replace(self, lines=lines, conversions=(*self.conversions, note))

    def entries(self, section: str) -> Iterator[Line]:
        return iter(self._entries.get(section, ()))

    @cached_property
    def _entries(self) -> dict[str, list[Line]]:
        entries: dict[str, list[Line]] = {}
        for line in self.lines:
            if line.tokens and not line.is_header:
                entries.setdefault(line.section, []).append(line)
        return entries

    @cached_property
    def block_ends(self) -> dict[str, list[int]]:
        """For each section, the number of the last line with words in each of its stretches."""
        ends: dict[str, list[int]] = {}
        for section, lines in groupby((x for x in self.lines if x.tokens), lambda x: x.section):
            ends.setdefault(section, []).append(max(line.number for line in lines))
        return ends

    def fault(self, line: Line, message: str) -> InputError:
        return InputError(self.about(line, message))

    def about(self, line: Line, message: str) -> str:
        words = " ".join(line.tokens)
        shown = words if len(words) <= 100 else f"{words[:97]}..."
        return f"{self.label}, line {line.number} ({shown}): {message}."

    @cached_property
    def toolkit_encoding(self) -> str:
        """One byte a letter where possible, as EPANET's limit on the length of IDs is in bytes."""
        try:
            "".join(self.toolkit_lines).encode("cp1252")
        except UnicodeEncodeError:
            return "latin-1" if self.text.encoding == "latin-1" else "utf-8"
        return "cp1252"

    @cached_property
    def ids_fit_utf8(self) -> bool:
        lines = (
            line for line in self.lines if line.section in HYDRAULIC and not line.text.isascii()
        )
        return all(len(token.encode()) <= MAX_ID_BYTES for line in lines for token in line.tokens)

    @cached_property
    def toolkit_lines(self) -> tuple[str, ...]:
        """What the toolkit is given for each line."""
        return tuple(map(toolkit_text, self.lines))

    def open(self, edited: Iterable[str] | None = None) -> Project:
        """Open the file, or an `edited` copy of its `toolkit_lines`."""
        try:
            return Project("".join(edited or self.toolkit_lines).encode(self.toolkit_encoding))
        except EpanetError as error:
            raise self._explain(error) from None

    def _explain(self, error: EpanetError) -> InputError:
        """EPANET's first complaint, with the number of the line that it quotes."""
        report = error.report.encode("latin-1").decode(self.toolkit_encoding, "replace")
        found = re.search(r"^.*?Error \d+: *(.*?):? *\n(.*)", report, re.MULTILINE)
        if not found:
            return InputError(f"{self.label}: {error}; mend the network in EPANET.")
        reason, echo = " ".join(found[1].split()), _tokens(found[2])
        for line, given in zip(reversed(self.lines), reversed(self.toolkit_lines), strict=True):
            is_echoed = echo and _tokens(given.partition("\n")[0]) == echo
            if is_echoed and (line.section in reason or "[" not in reason):
                return self.fault(line, f"EPANET rejects it: {reason}; correct the line")
        return InputError(f"{self.label}: EPANET rejects it: {reason}; mend the network in EPANET.")


def parse_lines(text: str, section: str = "") -> Iterator[Line]:
    for number, content in enumerate(text.split("\n"), start=1):
        tokens = _tokens(content)
        if section != "END" and tokens and tokens[0].startswith("["):
            section = tokens[0].upper().strip("[]")
        yield Line(number, section, content, tokens)


def toolkit_text(line: Line) -> str:
    """The line as the toolkit is given it: nothing, unless it can change a head or a flow."""
    if line.section not in HYDRAULIC or not line.tokens or is_withheld(line):
        return ""
    place = setting_place(line)
    if place and is_number(line.tokens[place]) and not float(line.tokens[place]):
        # The toolkit reports 0 for a valve with no setting. -0 acts as 0, and keeps its sign.
        return _for_toolkit((*line.tokens[:place], "-0", *line.tokens[place + 1 :]))
    return "".join(map(_for_toolkit, _split(line)))


def _tokens(content: str) -> tuple[str, ...]:
    words = content.split(";")[0]
    if '"' not in words:
        return tuple(filter(None, words.replace("\t", " ").split(" ")))
    return tuple(quoted or plain for quoted, plain in _TOKEN.findall(words))


def token_spans(content: str) -> list[tuple[int, int]]:
    return [found.span() for found in _TOKEN.finditer(content.split(";")[0])]


def portable_text(line: Line, node_ids: Container[str], link_ids: Container[str]) -> str | None:
    """The line in a form that EPANET 2.2 reads whole; None if it must become a comment."""
    if not line.tokens:
        return line.text
    drawn = {"COORDINATES": node_ids, "VERTICES": link_ids}
    if (
        line.section in ("", "LEAKAGE")
        or (line.section == "OPTIONS" and line.starts_with("BACKFLOW"))
        or (
            line.section in drawn
            and not line.is_header
            and line.tokens[0] not in drawn[line.section]
        )
    ):
        return None
    parts = _split(line)
    return "\n".join(" ".join(map(quoted, part)) for part in parts) if parts[1:] else line.text


def _split(line: Line) -> list[tuple[str, ...]]:
    """The line's words; in several lines, for a pattern that is too long for one."""
    if line.section != "PATTERNS" or (
        len(line.tokens) <= MAX_WORDS and len(line.text.split(";")[0]) < MAX_LINE_LENGTH
    ):
        return [line.tokens]
    name, *factors = line.tokens
    return [(name, *factors[first : first + 6]) for first in range(0, len(factors), 6)]


def _for_toolkit(tokens: tuple[str, ...]) -> str:
    text = " ".join(map(quoted, tokens))
    # After a word in quotes, EPANET 2.2 miscounts and reads past the end; let it find blanks there.
    return f"{text}{' ' * 8};{' ' * len(text)}\n" if '"' in text else f"{text}\n"
