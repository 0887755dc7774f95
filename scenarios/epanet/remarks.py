"""Notes on the lines that EPANET 2.2 takes without complaint, but not as they look."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

from scenarios.epanet.control_remarks import control_remarks, rule_remarks, status_remarks
from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import MAX_WORDS, Line, Remarks, is_number, option_place, pump_keywords
from scenarios.network import Network

_WORDS_READ = {"JUNCTIONS": 4, "TANKS": 9, "VALVES": 7, "DEMANDS": 3, "EMITTERS": 2, "CURVES": 3}
_CURVE_TYPES = ("PUMP", "VOLUME", "EFFIC", "HEADLOSS", "GENERAL", "GENERIC", "VALVE")  # EPANET 2.3
_BYTES_READ = 1023
_IGNORES_THE_END = "EPANET ignores the last words; remove them, or put a ; before them"
_REPLACES = "it replaces the value that an earlier line gives; remove one of the two"
# EPANET does not read the second word of these options.
_TWO_WORDS = {
    "SPEC": "Specific Gravity",
    "EMIT": "Emitter Exponent",
    "DEMAND": "Demand Multiplier",
    "MINI": "Minimum Pressure",
    "REQ": "Required Pressure",
}


def remarks(inp: InpFile, network: Network) -> list[str]:
    """What a user may not expect in the way that this file is read: a note for each kind."""
    notes = inp.text.remarks(inp.label)
    if inp.conversions:
        notes.append(f"{inp.label} is read as a file of EPANET 2.3. {' '.join(inp.conversions)}")
    if not any(line.starts_with("UNIT", "") for line in inp.entries("OPTIONS")):
        notes.append(f"{inp.label} has no Units line, so it is read in GPM and feet, as in EPANET.")
    for section, place in (("", "before the first section"), ("END", "after [END]")):
        if stray := next(inp.entries(section), None):
            notes.append(f"{inp.label}, line {stray.number}: text {place} is not read.")
    if any(line.starts_with("DEMAND", "MODEL", "PDA") for line in inp.entries("OPTIONS")):
        notes.append(f"{inp.label} is pressure-driven; designs are judged on its full demands.")
    alike = defaultdict(list)
    for line, message in chain(
        *(check(inp) for check in (_unread_words, _sources, _pumps, _patterns, _times, _options)),
        *(check(inp, network) for check in (_outflows, _links, status_remarks)),
        *(check(inp, network) for check in (control_remarks, rule_remarks)),
    ):
        alike[message].append(line)
    for message, (first, *others) in alike.items():
        numbers = ", ".join(str(line.number) for line in others[:5])
        rest = f" and {len(others) - 5:,} more" if others[5:] else ""
        also = f" Likewise line{'s' if others[1:] else ''} {numbers}{rest}." if others else ""
        notes.append(inp.about(first, message) + also)
    return notes


def _unread_words(inp: InpFile) -> Remarks:
    for line in inp.lines:
        count = len(line.tokens)
        if line.section in ("", "END"):
            continue
        if line.is_header:
            if count > 1:
                yield line, "EPANET ignores what follows a section's name; give it its own line"
        elif line.section == "PATTERNS" and count > MAX_WORDS:
            yield line, "we read all its factors, but EPANET 2.2 stops at the 39th; split the line"
        elif line.section == "PIPES" and count > 8:
            yield (
                line,
                (
                    "after a ninth word, EPANET takes the pipe as open, with no minor loss and no "
                    "check valve; put a ; after the status"
                ),
            )
        elif line.section == "ROUGHNESS" and count:
            yield line, "EPANET ignores [ROUGHNESS]; give the roughness in [PIPES]"
        elif count > _WORDS_READ.get(line.section, count) and not _ends_in_curve_type(line):
            yield line, _IGNORES_THE_END
        if len(line.text) > _BYTES_READ:
            yield (
                line,
                "EPANET itself breaks a line after 1,023 letters, though we do not; split it",
            )


def _ends_in_curve_type(line: Line) -> bool:
    return line.section == "CURVES" and line.tokens[-1].upper().startswith(_CURVE_TYPES)


def _sources(inp: InpFile) -> Remarks:
    for line in inp.entries("RESERVOIRS"):
        if len(line.tokens) > 3:
            yield line, "EPANET takes it for a tank; move it to [TANKS], or give only a head"
    for line in inp.entries("TANKS"):
        if len(line.tokens) == 3:
            yield line, "EPANET takes it for a reservoir; give a tank its levels and diameter"
        elif line.tokens[5:] and not float(line.tokens[5]):
            yield (
                line,
                (
                    "with a diameter of 0, EPANET holds the level fixed, as in a reservoir, "
                    "whatever the volume curve; give a diameter"
                ),
            )


def _outflows(inp: InpFile, network: Network) -> Remarks:
    sources = {network.nodes[node].id for node in network.sources}
    categories = defaultdict(list)
    for line in chain(inp.entries("DEMANDS"), inp.entries("EMITTERS")):
        name = line.tokens[0]
        if line.section == "DEMANDS" and line.starts_with("MULT"):
            if name in network.node_index:
                yield line, "EPANET takes an ID that starts with MULT for MULTIPLY; rename it"
        elif name in sources:
            if float(line.tokens[1]):
                yield line, "EPANET ignores it at a tank or reservoir; move it to a junction"
        elif line.section == "DEMANDS":
            categories[name].append(float(line.tokens[1]))
    for line in inp.entries("JUNCTIONS"):
        if (listed := categories.get(line.tokens[0])) and line.tokens[2:]:
            own = float(line.tokens[2])
            if not any(math.isclose(own, each, rel_tol=0.01) for each in (0, sum(listed), *listed)):
                yield line, "its lines in [DEMANDS] replace this demand; to keep it, list it there"
    yield from _repeats((x, x.tokens[0], x.tokens[1]) for x in inp.entries("EMITTERS"))


def _links(inp: InpFile, network: Network) -> Remarks:
    for line in inp.entries("VALVES"):
        losses = line.tokens[5 if line.has(4, "PBV", "TCV") else 6 : 7]
        if any(float(loss) < 0 for loss in losses):
            yield line, "EPANET takes a negative loss for 0; correct it"
    for line in chain(inp.entries("PUMPS"), inp.entries("VALVES")):
        flows = [flow for flow, _ in network.links[network.link_index[line.tokens[0]]].curve]
        if flows != sorted(flows):
            yield line, "EPANET does not sort this link's curve; list its points by rising flow"


def _pumps(inp: InpFile) -> Remarks:
    for line in inp.entries("PUMPS"):
        given = pump_keywords(line)
        if len(line.tokens) % 2 == 0:
            yield line, "EPANET ignores a keyword with no value; give it one, or remove it"
        if len(given) < (len(line.tokens) - 3) // 2:
            yield line, "EPANET takes the last value of a repeated keyword; remove the other"
        if not is_number(given.get("POWE", "1")):
            yield line, "EPANET ignores the unit: power is in kW with metric flows, else in hp"
        if {"HEAD", "POWE"} <= given.keys():
            yield line, "EPANET takes the power and ignores the curve; remove one of the two"
        if "PATT" in given and float(given.get("SPEE", 1)) != 1:
            yield line, "the pattern replaces the speed, and does not scale it; remove SPEED"


def _patterns(inp: InpFile) -> Remarks:
    """The default pattern, which is the one named 1 unless an option names another."""
    first = {line.tokens[0]: line for line in reversed(list(inp.entries("PATTERNS")))}
    named = [line for line in inp.entries("OPTIONS") if line.starts_with("PATT", "")]
    if named and named[-1].tokens[1] not in (*first, "1"):
        message = "there is no such pattern, so demands with none of their own are constant"
        line = named[-1]
    elif not named and "1" in first:
        message = "EPANET gives pattern 1 to demands with none of their own, as no option names one"
        line = first["1"]
    else:
        return
    if any(
        len(each.tokens) == count and float(each.tokens[-1])
        for section, count in (("JUNCTIONS", 3), ("DEMANDS", 2))
        for each in inp.entries(section)
    ):
        yield line, f"{message}; name the default with Pattern in [OPTIONS]"


def _times(inp: InpFile) -> Remarks:
    given = []
    for line in inp.entries("TIMES"):
        places = [at for at, word in enumerate(line.tokens) if is_number(word.split(":")[0])]
        if len(places) > 1:
            yield line, "EPANET reads only the last number; write one time, as in 30:15"
        words = 2 if line.has(0, "PATT", "REPO") else 1
        key = " ".join(word[:4] for word in line.tokens[:words]).upper()
        given += [(line, key, " ".join(line.tokens[at:])) for at in places[-1:]]
    yield from _repeats(given)


def _options(inp: InpFile) -> Remarks:
    given = []
    for line in inp.entries("OPTIONS"):
        if line.has(0, "QUAL", "MAP", "VERI", "SEGM", "DIFF", "TOLER", "BACKFLOW"):
            continue
        if line.starts_with("HYDR"):
            if not line.starts_with("HYDR", "SAVE"):
                yield line, "we ignore it, and solve the hydraulics with the steps of [TIMES]"
            continue
        name = next((name for key, name in _TWO_WORDS.items() if line.starts_with(key)), "")
        place = option_place(line)
        key = " ".join(word[:5] for word in line.tokens[:place]).upper()
        if len(line.tokens) <= place:
            if not line.starts_with("PATT"):
                whole = name or line.tokens[0]
                yield line, f"EPANET ignores it; write {whole} and then a value"
            continue
        value = line.tokens[place]
        given.append((line, key, value))
        if name and is_number(value) and not line.has(1, name.split()[1][:3].upper()):
            if float(value) != 1 or not line.starts_with("SPEC"):
                yield line, f"EPANET takes it for {name}; correct it"
        elif len(line.tokens) > place + 1 + line.starts_with("UNBA", "CONT"):
            yield line, _IGNORES_THE_END
        elif line.starts_with("VISC") and 1e-4 <= float(value) <= 1e-3:
            yield line, "EPANET takes it for m2/s or ft2/s, far above water's; write 1 for water"
        elif line.has(0, "HTOL", "QTOL", "RQTOL"):
            yield line, "it acts in the file's own run, but held hours use EPANET's default"
    yield from _repeats(given)


def _repeats(given: Iterable[tuple[Line, str, str]]) -> Remarks:
    """From each line, what it sets, and to what: those that change an earlier line's value."""
    earlier: dict[str, str | float] = {}
    for line, key, word in given:
        value = float(word) if is_number(word) else word.upper()
        if earlier.get(key, value) != value:
            yield line, _REPLACES
        earlier[key] = value
