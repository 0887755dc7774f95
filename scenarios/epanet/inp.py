"""An `.inp` file as lines of text, and the copy of it that EPANET 2.2's own parser is given."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby

from scenarios.epanet.toolkit import EpanetError, Project
from scenarios.errors import InputError
from scenarios.files.text import Text, decode

_HYDRAULIC = {
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "CONTROLS", "RULES"),
    *("DEMANDS", "EMITTERS", "PATTERNS", "CURVES", "STATUS", "TIMES", "OPTIONS"),
}
# These cannot change a head or a flow. Export keeps them.
_OTHER = {
    *("TITLE", "SOURCES", "QUALITY", "ROUGHNESS", "ENERGY", "REACTIONS", "MIXING", "REPORT"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "LEAKAGE", "END"),
}
_TOKEN = re.compile(r'"([^"]*)"?|([^ \t]+)')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2}|e-\d+|e\+?0\d\d)?", re.I | re.ASCII)
_NUMERIC_COLUMNS = {
    "JUNCTIONS": slice(1, 3),
    "RESERVOIRS": slice(1, 2),
    "TANKS": slice(1, 7),
    "PIPES": slice(3, 6),
    "VALVES": slice(3, 4),
    "DEMANDS": slice(1, 2),
    "EMITTERS": slice(1, 2),
    "PATTERNS": slice(1, None),
    "CURVES": slice(1, 3),
}
# EPANET 2.2 drops the words of a line after the 40th, and overruns its buffers on long words.
MAX_ID_BYTES, _MAX_WORDS, _MAX_WORD_LENGTH, _MAX_LINE_LENGTH = 31, 40, 100, 1000


@dataclass(frozen=True)
class Line:
    number: int  # from 1
    section: str  # in capitals, without brackets; "" before the first
    text: str
    tokens: tuple[str, ...]  # without the comment

    @property
    def is_header(self) -> bool:
        return bool(self.tokens) and self.tokens[0].startswith("[")

    def starts_with(self, *keywords: str) -> bool:
        """EPANET's keyword match: by leading letters, in any letter case."""
        return len(self.tokens) >= len(keywords) and all(
            token.upper().startswith(word)
            for token, word in zip(self.tokens, keywords, strict=False)
        )


@dataclass(frozen=True, eq=False)
class InpFile:
    label: str  # the file's name in messages
    text: Text
    lines: tuple[Line, ...]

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
        words = " ".join(line.tokens)
        shown = words if len(words) <= 100 else f"{words[:97]}..."
        return InputError(f"{self.label}, line {line.number} ({shown}): {message}.")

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
            line for line in self.lines if line.section in _HYDRAULIC and not line.text.isascii()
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


@lru_cache(maxsize=1)  # every design that is judged over the whole period is written into it
def parse_inp(data: bytes, label: str) -> InpFile:
    text = decode(data, label)
    inp = InpFile(label, text, tuple(parse_lines(text.content)))
    _refuse_unsupported(inp)
    return inp


def parse_lines(text: str, section: str = "") -> Iterator[Line]:
    for number, content in enumerate(text.split("\n"), start=1):
        tokens = _tokens(content)
        if section != "END" and tokens and tokens[0].startswith("["):
            section = tokens[0].upper().strip("[]")
        yield Line(number, section, content, tokens)


def toolkit_text(line: Line) -> str:
    """The line as the toolkit is given it: nothing, unless it can change a head or a flow."""
    if line.section not in _HYDRAULIC or not line.tokens or _is_withheld(line):
        return ""
    place = _setting_place(line)
    if place and _NUMBER.fullmatch(line.tokens[place]) and not float(line.tokens[place]):
        # The toolkit reports 0 for a valve with no setting. -0 acts as 0, and keeps its sign.
        return _for_toolkit((*line.tokens[:place], "-0", *line.tokens[place + 1 :]))
    return "".join(map(_for_toolkit, _split(line)))


def _setting_place(line: Line) -> int:
    """Which of the line's words gives a link its status or setting; 0 if none does."""
    count = len(line.tokens)
    if line.section == "VALVES" and count > 5 and not line.tokens[4].upper().startswith("GPV"):
        return 5
    if line.section == "RULES" and count == 6 and not line.starts_with("RULE"):
        return 5  # in a premise, it is a number that is only compared
    if line.section == "CONTROLS" and count > 2:
        return 2
    return count - 1 if line.section == "STATUS" else 0


def _tokens(content: str) -> tuple[str, ...]:
    return tuple(quoted or plain for quoted, plain in _TOKEN.findall(content.split(";")[0]))


def token_spans(content: str) -> list[tuple[int, int]]:
    return [found.span() for found in _TOKEN.finditer(content.split(";")[0])]


def quoted(token: str) -> str:
    return f'"{token}"' if " " in token or not token else token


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
        len(line.tokens) <= _MAX_WORDS and len(line.text.split(";")[0]) < _MAX_LINE_LENGTH
    ):
        return [line.tokens]
    name, *factors = line.tokens
    return [(name, *factors[first : first + 6]) for first in range(0, len(factors), 6)]


def _for_toolkit(tokens: tuple[str, ...]) -> str:
    text = " ".join(map(quoted, tokens))
    # After a word in quotes, EPANET 2.2 miscounts and reads past the end; let it find blanks there.
    return f"{text}{' ' * 8};{' ' * len(text)}\n" if '"' in text else f"{text}\n"


def _is_withheld(line: Line) -> bool:
    """Options that name other files, concern water quality alone, or are EPANET 2.3's."""
    withheld = ("HYDR", "MAP", "QUAL", "BACKFLOW")
    return line.section == "OPTIONS" and any(line.starts_with(word) for word in withheld)


def _refuse_unsupported(inp: InpFile) -> None:
    known = _HYDRAULIC | _OTHER
    for line in inp.lines:
        if line.is_header and line.section not in known:
            raise inp.fault(line, "EPANET has no such section; correct its name or remove it")
    if not any(inp.entries("JUNCTIONS")):
        raise InputError(f"{inp.label}: has no [JUNCTIONS]; give an EPANET .inp file.")
    for line in inp.entries("PUMPS"):
        if len(line.tokens) > 3 and not line.tokens[3][0].isalpha():
            raise inp.fault(line, "this is EPANET 1's pump syntax; use HEAD and a curve, or POWER")
    for line in inp.lines:
        if feature := _epanet_23_feature(inp, line):
            raise inp.fault(line, f"{feature} needs EPANET 2.3, and we judge with 2.2; remove it")
        if line.section in _HYDRAULIC and (fault := _misread_word(line)):
            raise inp.fault(line, fault)


def _misread_word(line: Line) -> str | None:
    """A word that EPANET 2.2 would take for something else without complaint, or crash on."""
    if line.is_header or _is_withheld(line):
        return None
    for token in line.tokens:
        if len(token) > _MAX_WORD_LENGTH:
            return f"a word has {len(token)} letters; shorten it"
        if "\N{NO-BREAK SPACE}" in token:
            return f"{token!r} holds a no-break space; use plain spaces"
        if line.section in ("TIMES", "CONTROLS", "RULES") and re.fullmatch(
            r"[\d.]*(:[\d.]*){3,}", token
        ):
            return f"{token!r} is not a time; write hours:minutes:seconds"
    # Old files give the demand multiplier among the demands, and reservoirs among the tanks.
    if not line.starts_with("MULTIPLY") and (line.section, len(line.tokens)) != ("TANKS", 3):
        for token in line.tokens[_NUMERIC_COLUMNS.get(line.section, slice(0))]:
            if not _NUMBER.fullmatch(token):
                return f"{token!r} is not a number; write it as in -1234.5"
    return None


def _epanet_23_feature(inp: InpFile, line: Line) -> str | None:
    if line.is_header or not line.tokens:
        return None
    words = [token.upper() for token in line.tokens]
    if line.section == "LEAKAGE" and any(word.strip("0.") for word in words[1:]):
        return "pipe leakage"
    if line.section == "VALVES" and "PCV" in words[4:5]:
        return "a positional control valve"
    if line.section in ("CONTROLS", "RULES") and words[-1] == "DISABLED":
        return "a disabled control"
    if line.section == "OPTIONS":
        if line.starts_with("BACKFLOW") and words[-1] == "NO" and any(inp.entries("EMITTERS")):
            return "stopping backflow through emitters"
        if line.starts_with("UNIT", "CMS"):
            return "the flow unit CMS"
        if line.starts_with("PRES", "BAR") or line.starts_with("PRES", "FEET"):
            return f"the pressure unit {words[1]}"
    return None


def remarks(inp: InpFile) -> list[str]:
    """What a user may not expect in the way that EPANET reads this file."""
    notes = inp.text.remarks(inp.label)
    if not any(line.starts_with("UNIT") for line in inp.entries("OPTIONS")):
        notes.append(f"{inp.label} has no Units line, so it is read in GPM and feet, as in EPANET.")
    for section, place in (("", "before the first section"), ("END", "after [END]")):
        if stray := next(inp.entries(section), None):
            notes.append(f"{inp.label}, line {stray.number}: text {place} is not read.")
    if any(line.starts_with("DEMAND", "MODEL", "PDA") for line in inp.entries("OPTIONS")):
        notes.append(f"{inp.label} is pressure-driven; designs are judged on its full demands.")
    return notes
