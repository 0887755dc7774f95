"""One line of an `.inp` file, and what EPANET 2.2 takes its words for."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from scenarios.units import FLOW_UNITS_PER_CFS

HYDRAULIC = {
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "CONTROLS", "RULES"),
    *("DEMANDS", "EMITTERS", "PATTERNS", "CURVES", "STATUS", "TIMES", "OPTIONS"),
}
# These cannot change a head or a flow. Export keeps them.
OTHER = {
    *("TITLE", "SOURCES", "QUALITY", "ROUGHNESS", "ENERGY", "REACTIONS", "MIXING", "REPORT"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "LEAKAGE", "END"),
}
# EPANET 2.2 drops the words of a line after the 40th, and breaks a longer line in two.
MAX_WORDS, MAX_LINE_LENGTH = 40, 1000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2}|e-\d+|e\+?0\d\d)?", re.I | re.ASCII)


@dataclass(frozen=True, slots=True)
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

    def has(self, place: int, *keywords: str) -> bool:
        """Whether the word at this place matches any of the keywords."""
        return place < len(self.tokens) and self.tokens[place].upper().startswith(keywords)


Remarks = Iterator[tuple[Line, str]]  # lines, each with what is to be said of it


def quoted(token: str) -> str:
    return f'"{token}"' if " " in token or "\t" in token or not token else token


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def pump_keywords(line: Line) -> dict[str, str]:
    """The values on a pump's line, by the first four letters of their keywords."""
    pairs = zip(line.tokens[3::2], line.tokens[4::2], strict=False)
    return {keyword[:4].upper(): value for keyword, value in pairs}


def setting_place(line: Line) -> int:
    """Which of the line's words gives a link its status or setting; 0 if none does."""
    count = len(line.tokens)
    if line.section == "VALVES" and count > 5 and not line.has(4, "GPV"):
        return 5
    if line.section == "RULES" and count == 6 and not line.starts_with("RULE"):
        return 5  # in a premise, it is a number that is only compared
    if line.section == "CONTROLS" and count > 2:
        return 2
    return count - 1 if line.section == "STATUS" else 0


def option_place(line: Line) -> int:
    """Which word of an option's line is its value."""
    has_two = line.has(0, "SPEC", "EMIT", "DEMAND", "MINI", "REQ") or line.starts_with(
        "PRES", "EXP"
    )
    return 2 if has_two else 1


def is_withheld(line: Line) -> bool:
    """Options that name other files, concern water quality alone, or are EPANET 2.3's."""
    withheld = ("HYDR", "MAP", "QUAL", "BACKFLOW")
    return line.section == "OPTIONS" and any(line.starts_with(word) for word in withheld)


def declared_flow_unit(options: Iterable[Line]) -> str:
    """By the lines of [OPTIONS], before EPANET has read them. It may be EPANET 2.3's CMS."""
    known = (*FLOW_UNITS_PER_CFS, "CMS", "SI")
    named = [unit for x in options if x.has(0, "UNIT") for unit in known if x.has(1, unit)]
    return named[-1].replace("SI", "LPS") if named else "GPM"
