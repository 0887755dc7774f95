"""EPANET 2.3's disabled controls and rules, and its positional control valves (PCVs)."""

from collections.abc import Iterator

import numpy as np

from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import Line, declared_flow_unit, is_number, setting_place
from scenarios.units import FOOT_M, Units
from scenarios.wording import first_few

# EPANET's minor loss is 0.02517 K q^2 / d^4, in feet and cfs. A shut PCV loses 1e8 q^2.
_SHUT_LOSS_PER_FT4 = 1e8 / 0.02517


def without_disabled(inp: InpFile) -> InpFile:
    rules: list[list[Line]] = [[]]
    for line in inp.entries("RULES"):
        if line.starts_with("RULE"):
            rules.append([])
        rules[-1].append(line)
    off = [line for line in inp.entries("CONTROLS") if line.tokens[-1].upper() == "DISABLED"]
    off += [line for rule in rules if any(x.starts_with("DISABLED") for x in rule) for line in rule]
    if not off:
        return inp
    note = f"Its disabled controls and rules (from line {off[0].number}) are read as comments."
    return inp.rewritten(note, removed=off)


def settings(inp: InpFile) -> Iterator[tuple[Line, int, Line]]:
    """Each number that is a valve's setting: its line, its place there, and the valve's line."""
    valves = {line.tokens[0]: line for line in inp.entries("VALVES")}
    for section, name in (("VALVES", 0), ("STATUS", 0), ("CONTROLS", 1), ("RULES", 2)):
        for line in inp.entries(section):
            place = setting_place(line)
            if not place or not is_number(line.tokens[place]):
                continue
            if section == "STATUS" and place > 1:
                raise inp.fault(line, "we convert no range of links; give each link its own line")
            if line.tokens[name] in valves and (section != "RULES" or line.has(3, "SETT", "STAT")):
                yield line, place, valves[line.tokens[name]]


def premises(inp: InpFile) -> Iterator[Line]:
    is_premise = False
    for line in inp.entries("RULES"):
        is_premise = line.has(0, "IF") or (is_premise and line.has(0, "AND", "OR"))
        if is_premise:
            yield line


def pcvs_as_tcvs(inp: InpFile) -> InpFile:
    pcvs = [line for line in inp.entries("VALVES") if line.has(4, "PCV") and line.tokens[5:]]
    if not pcvs:
        return inp
    words = {line: [*line.tokens[:4], "TCV", *line.tokens[5:7]] for line in pcvs}
    tests = set(premises(inp))
    for line, place, valve in settings(inp):
        if valve.has(4, "PCV"):
            if line in tests:
                raise inp.fault(
                    line,
                    "EPANET 2.2, which we judge with, cannot test how far a PCV is open; "
                    "test the condition that gives the valve this setting",
                )
            loss = _loss_coefficient(inp, valve, float(line.tokens[place]))
            words.setdefault(line, list(line.tokens))[place] = f"{loss:.12g}"
    names = first_few([line.tokens[0] for line in pcvs])
    note = f"Each PCV ({names}) is read as a TCV with the same loss at each of its settings."
    return inp.rewritten(note, words)


def _loss_coefficient(inp: InpFile, valve: Line, percent_open: float) -> float:
    """K = K0 / r^2, where K0 is the open valve's, and r is its share of that valve's capacity."""
    flow_unit = declared_flow_unit(inp.entries("OPTIONS")).replace("CMS", "LPS")
    unit_ft = Units(flow_unit).diameter_m / FOOT_M
    shut = _SHUT_LOSS_PER_FT4 * (float(valve.tokens[3]) * unit_ft) ** 4
    if not all(map(is_number, valve.tokens[6:7])):
        raise inp.fault(valve, "give a PCV its setting, then its minor loss, then its curve")
    when_open = float(valve.tokens[6]) if valve.tokens[6:] else 0.0
    if not 0 < percent_open < 100:
        return shut if percent_open <= 0 else when_open
    percent_flow = percent_open
    if valve.tokens[7:]:
        name = valve.tokens[7]
        lines = [x for x in inp.entries("CURVES") if x.tokens[0] == name and x.tokens[2:]]
        opening, flow = np.array([(0, 0), *(x.tokens[1:3] for x in lines)], dtype=float).T
        if not lines or (np.diff(opening) < 0).any():
            raise inp.fault(valve, f"give curve {name} in [CURVES], by rising percent open")
        if percent_open > opening[-1]:  # EPANET 2.3.5 goes on from there towards (1, 1)
            raise inp.fault(
                valve,
                f"curve {name} ends before the setting of {percent_open:g}% open; "
                "add its points up to 100 100",
            )
        percent_flow = float(np.interp(percent_open, opening, flow))
    return min(when_open / min(max(percent_flow / 100, 1e-6), 1.0) ** 2, shut)
