"""Lines that are refused before EPANET 2.2 sees them: it would crash, or read a wrong number."""

import re
from collections.abc import Iterable

from scenarios.epanet.line import (
    HYDRAULIC,
    MAX_LINE_LENGTH,
    OTHER,
    Line,
    Remarks,
    is_number,
    is_withheld,
    option_place,
    pump_keywords,
    setting_place,
)

_NUMERIC_COLUMNS = {
    "JUNCTIONS": slice(1, 3),
    "PIPES": slice(3, 6),
    "VALVES": slice(3, 4),
    "DEMANDS": slice(1, 2),
    "EMITTERS": slice(1, 2),
    "PATTERNS": slice(1, None),
    "CURVES": slice(1, 3),
}
_MAX_WORD_LENGTH = 100  # EPANET overruns its buffers on long words
_KEYWORD = re.compile("(?!nan|inf)[a-z]", re.I | re.ASCII)


def unknown_sections(lines: Iterable[Line]) -> Remarks:
    for line in lines:
        if line.is_header and line.section not in HYDRAULIC | OTHER:
            yield line, "EPANET has no such section; correct its name or remove it"


def unsupported(lines: Iterable[Line], *, has_emitters: bool) -> Remarks:
    for line in lines:
        if (
            (line.section not in HYDRAULIC and line.section != "LEAKAGE")
            or not line.tokens
            or line.is_header
        ):
            continue
        if feature := _epanet_23_feature(line, has_emitters):
            yield line, f"{feature} needs EPANET 2.3, and we judge with 2.2; remove it"
        if line.section in HYDRAULIC and not is_withheld(line):
            yield from _misread_words(line)
            yield from _misread_line(line)


def _misread_words(line: Line) -> Remarks:
    has_times = line.section in ("TIMES", "CONTROLS", "RULES")
    for token in line.tokens:
        if len(token) > _MAX_WORD_LENGTH:
            yield line, f"a word has {len(token)} letters; shorten it"
        if "\N{NO-BREAK SPACE}" in token:
            yield line, f"{token!r} holds a no-break space; use plain spaces"
        if has_times and re.fullmatch(r"[\d.]*(:[\d.]*){3,}", token):
            yield line, f"{token!r} is not a time; write hours:minutes:seconds"
    numbers = list(_numbers(line))
    for word in _numbers_or_keywords(line):
        if not _KEYWORD.match(word):  # EPANET checks keywords itself
            numbers += [part for part in word.split(":") if part] or [word]
    for word in numbers:  # EPANET takes "nan" for a number, and stops at any sign outside ASCII
        if not is_number(word):
            yield line, f"{word!r} is not a number; write it as in -1234.5"


def _misread_line(line: Line) -> Remarks:
    section, words = line.section, line.tokens
    if section == "PUMPS" and words[3:] and not words[3][:1].isalpha():
        yield line, "this is EPANET 1's pump syntax; use HEAD and a curve, or POWER"
    if section != "PATTERNS" and len(" ".join(words).encode()) > MAX_LINE_LENGTH / (
        1 + ('"' in line.text)
    ):
        yield line, "the line is too long for EPANET; remove the words that it does not need"
    if section == "TIMES" and any(re.match(r"-[0:.]*[1-9]", word) for word in words):
        yield line, "a time cannot be negative; correct it"
    if section == "RULES" and line.starts_with("PRIO") and not words[1:]:
        yield line, "PRIORITY takes one number; add it"


def _numbers(line: Line) -> Iterable[str]:
    if line.section == "PUMPS":  # a power may have its unit attached
        given = pump_keywords(line)
        return re.sub("(?i)(kw|hp)$", "", given.get("POWE", "1")), given.get("SPEE", "1")
    if line.section in ("RESERVOIRS", "TANKS"):  # EPANET tells them apart by their length alone
        return line.tokens[1 : 7 if line.tokens[3:] else 2]
    return line.tokens[_NUMERIC_COLUMNS.get(line.section, slice(0))]


def _numbers_or_keywords(line: Line) -> Iterable[str]:
    words = line.tokens
    match line.section:
        case "PIPES" if len(words) <= 8:
            return words[6:7]
        case "VALVES":
            return words[setting_place(line) or 6 : 7]
        case "STATUS":
            return words[-1:]
        case "CONTROLS":
            return words[2:3] + (words[5:6] if line.has(4, "TIME", "CLOCKTIME") else words[7:8])
        case "RULES" if line.starts_with("PRIO"):
            return words[1:2]
        case "RULES" if not line.starts_with("RULE"):
            return words[4 if line.has(1, "SYST") else 5 :]
        case "TIMES" if not line.starts_with("STAT"):
            return words[-2 if _KEYWORD.match(words[-1]) else -1 :]
        case "OPTIONS" if not line.has(0, "PATT", "VERI", "SEGM"):
            return words[option_place(line) :][:1]
    return ()


def _epanet_23_feature(line: Line, has_emitters: bool) -> str | None:
    words = [token.upper() for token in line.tokens]
    if line.section == "LEAKAGE" and any(word.strip("0.") for word in words[1:]):
        return "pipe leakage"
    if line.section == "VALVES" and "PCV" in words[4:5]:
        return "a positional control valve"
    if line.section in ("CONTROLS", "RULES") and words[-1] == "DISABLED":
        return "a disabled control"
    if line.section == "OPTIONS":
        if line.starts_with("BACKFLOW") and words[-1] == "NO" and has_emitters:
            return "stopping backflow through emitters"
        if line.starts_with("UNIT", "CMS"):
            return "the flow unit CMS"
        if line.starts_with("PRES", "BAR") or line.starts_with("PRES", "FEET"):
            return f"the pressure unit {words[1]}"
    return None
