"""An `.inp` file as lines of text, and the copy of it that EPANET 2.2's own parser is given."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from scenarios.errors import InputError
from scenarios.text import Text, decode
from scenarios.toolkit import EpanetError, Project

_HYDRAULIC = (
    "JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES CONTROLS RULES DEMANDS EMITTERS PATTERNS CURVES "
    "STATUS TIMES OPTIONS"
)
# These cannot change a head or a flow. Export keeps them.
_OTHER = (
    "TITLE SOURCES QUALITY ROUGHNESS ENERGY REACTIONS MIXING REPORT COORDINATES VERTICES LABELS "
    "BACKDROP TAGS LEAKAGE END"
)
_TOKEN = re.compile(r'"([^"]*)"?|([^ \t]+)')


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


@dataclass(frozen=True)
class InpFile:
    label: str  # the file's name in messages
    text: Text
    lines: tuple[Line, ...]

    def entries(self, section: str) -> Iterator[Line]:
        return (x for x in self.lines if x.section == section and x.tokens and not x.is_header)

    def fault(self, line: Line, message: str) -> InputError:
        return InputError(f"{self.label}, line {line.number} ({' '.join(line.tokens)}): {message}.")

    @cached_property
    def toolkit_encoding(self) -> str:
        """One byte a letter where possible, as EPANET's limit on the length of IDs is in bytes."""
        try:
            self._hydraulic_text.encode("cp1252")
        except UnicodeEncodeError:
            return "latin-1" if self.text.encoding == "latin-1" else "utf-8"
        return "cp1252"

    @cached_property
    def _hydraulic_text(self) -> str:
        wanted = _HYDRAULIC.split()
        kept = (x for x in self.lines if x.section in wanted and not _is_withheld(x))
        return "".join(line.text.split(";")[0].strip() + "\n" for line in kept)

    def open(self) -> Project:
        try:
            return Project(self._hydraulic_text.encode(self.toolkit_encoding))
        except EpanetError as error:
            raise self._explain(error) from None

    def _explain(self, error: EpanetError) -> InputError:
        """EPANET's first complaint, with the number of the line that it quotes."""
        report = error.report.encode("latin-1").decode(self.toolkit_encoding, "replace")
        found = re.search(r"^.*?Error \d+: *(.*?):? *\n(.*)", report, re.MULTILINE)
        if not found:
            return InputError(f"{self.label}: {error}; mend the network in EPANET.")
        reason, quoted = " ".join(found[1].split()), _tokens(found[2])
        for line in reversed(self.lines):
            if quoted and line.tokens == quoted and (line.section in reason or "[" not in reason):
                return self.fault(line, f"EPANET rejects it: {reason}; correct the line")
        return InputError(f"{self.label}: EPANET rejects it: {reason}; mend the network in EPANET.")


def parse_inp(data: bytes, label: str) -> InpFile:
    text = decode(data, label)
    lines, section = [], ""
    for number, content in enumerate(text.content.split("\n"), start=1):
        tokens = _tokens(content)
        if section != "END" and tokens and tokens[0].startswith("["):
            section = tokens[0].upper().strip("[]")
        lines.append(Line(number, section, content, tokens))
    inp = InpFile(label, text, tuple(lines))
    _refuse_unsupported(inp)
    return inp


def _tokens(content: str) -> tuple[str, ...]:
    return tuple(quoted or plain for quoted, plain in _TOKEN.findall(content.split(";")[0]))


def _is_withheld(line: Line) -> bool:
    """Options that name other files, concern water quality alone, or are EPANET 2.3's."""
    withheld = ("HYDR", "MAP", "QUAL", "BACKFLOW")
    return line.section == "OPTIONS" and any(line.starts_with(word) for word in withheld)


def _refuse_unsupported(inp: InpFile) -> None:
    known = f"{_HYDRAULIC} {_OTHER}".split()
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
    notes = []
    if not any(line.starts_with("UNIT") for line in inp.entries("OPTIONS")):
        notes.append(f"{inp.label} has no Units line, so it is read in GPM and feet, as in EPANET.")
    for section, place in (("", "before the first section"), ("END", "after [END]")):
        if stray := next(inp.entries(section), None):
            notes.append(f"{inp.label}, line {stray.number}: text {place} is not read.")
    if any(line.starts_with("DEMAND", "MODEL", "PDA") for line in inp.entries("OPTIONS")):
        notes.append(f"{inp.label} is pressure-driven; designs are judged on its full demands.")
    return notes
