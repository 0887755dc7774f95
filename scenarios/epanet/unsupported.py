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
from scenarios.ranges import Range

_NUMERIC_COLUMNS = {
    "JUNCTIONS": slice(1, 3),
    "PIPES": slice(3, 6),
    "VALVES": slice(3, 4),
    "DEMANDS": slice(1, 2),
    "EMITTERS": slice(1, 2),
    "PATTERNS": slice(1, None),
    "CURVES": slice(1, 3),
}
# In any of EPANET's units, and wide enough for the dummy values that modellers use.
_LEVEL, _SIZE = Range(-1e5, 1e5), Range(-1e8, 1e8)
_AMOUNT, _LOSS = Range(-1e9, 1e9), Range(-1e20, 1e20)
_COLUMNS: dict[str, list[tuple[int, str, Range]]] = {
    "JUNCTIONS": [(1, "an elevation", _LEVEL), (2, "a demand", _AMOUNT)],
    "RESERVOIRS": [(1, "a head", _LEVEL)],
    "TANKS": [*((at, "a level", _LEVEL) for at in range(1, 5)), (5, "a diameter", _SIZE)],
    "PIPES": [
        (3, "a length", _SIZE),
        (4, "a diameter", _SIZE),
        (5, "a roughness", _AMOUNT),
        (6, "a minor loss", _LOSS),
    ],
    "VALVES": [(3, "a diameter", Range(1e-9, 1e8)), (6, "a minor loss", _LOSS)],
    "DEMANDS": [(1, "a demand", _AMOUNT)],
    "EMITTERS": [(1, "an emitter", _AMOUNT)],
    "CURVES": [(at, "a curve's point", Range(-1e15, 1e15)) for at in (1, 2)],
}
_OPTIONS = {
    "SPEC": ("a specific gravity", Range(0.01, 100)),
    "EMIT": ("an emitter exponent", Range(0.01, 10)),
    "DEMAND": ("a demand multiplier", Range(0, 1e6)),
    "VISC": ("a viscosity", Range(1e-12, 1e6)),
    "TRIAL": ("the trials", Range(1, 1e6)),
}
_MAX_WORD_LENGTH = 100  # EPANET overruns its buffers on long words
_KEYWORD = re.compile("(?!nan|inf)[a-z]", re.I | re.ASCII)


def unknown_sections(lines: Iterable[Line]) -> Remarks:
    for line in lines:
        if line.is_header and line.section not in HYDRAULIC | OTHER:
            yield line, "EPANET has no such section; correct its name or remove it"


def unsupported(lines: Iterable[Line]) -> Remarks:
    for line in lines:
        if line.section in HYDRAULIC and line.tokens and not (line.is_header or is_withheld(line)):
            yield from _misread_words(line)
            yield from _misread_line(line)
            yield from _out_of_range(line)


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


def _out_of_range(line: Line) -> Remarks:
    if line.section == "OPTIONS":
        limits = [(option_place(line), *each) for key, each in _OPTIONS.items() if line.has(0, key)]
    elif line.section == "PATTERNS":
        limits = [(place, "a factor", _AMOUNT) for place in range(1, len(line.tokens))]
    else:
        limits = _COLUMNS.get(line.section, [])
    if line.section == "PUMPS":
        keywords = range(3, len(line.tokens), 2)
        limits = [
            (at + 1, "a power or speed", _AMOUNT) for at in keywords if line.has(at, "PO", "SP")
        ]
    elif place := setting_place(line):
        limits = [*limits, (place, "a setting", _LOSS)]
    for place, what, allowed in limits:
        word = line.tokens[place] if place < len(line.tokens) else ""
        if is_number(word) and float(word) not in allowed:
            yield line, f"{word} will not do for {what}; give a number {allowed}"
