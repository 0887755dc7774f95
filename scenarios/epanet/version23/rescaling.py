"""EPANET 2.3's units: flows in CMS, and any unit of pressure with any unit of flow.

The versions also differ on units that both have. In 2.3, specific gravity leaves metres alone, and
an emitter's coefficient is for metres or psi, whatever the unit of pressure.
"""

from collections.abc import Iterator
from itertools import chain

from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import Line, declared_flow_unit, is_number, option_place, pump_keywords
from scenarios.epanet.version23.links import premises, settings
from scenarios.units import FOOT_M, KPA_PER_PSI, PSI_PER_FOOT, Units
from scenarios.wording import listed

_PSI_M = FOOT_M / PSI_PER_FOOT
_HEADS_M = {"METERS": 1.0, "FEET": FOOT_M}
_FORCES_M = {"PSI": _PSI_M, "KPA": _PSI_M / KPA_PER_PSI, "BAR": _PSI_M / 0.068948}  # of water
# A rule moves its threshold by 0.001 of the file's unit, in a direction that the operator gives.
_RULE_SHIFTS = dict.fromkeys(("<", "BELOW", ">="), 1e-3) | dict.fromkeys(
    (">", "ABOVE", "<="), -1e-3
)

Places = Iterator[tuple[Line, int]]


def option(inp: InpFile, keyword: str, default: float) -> float:
    lines = [x for x in inp.entries("OPTIONS") if x.starts_with(keyword) and x.tokens[2:]]
    return float(lines[-1].tokens[2]) if lines and is_number(lines[-1].tokens[2]) else default


def older_units(inp: InpFile) -> Units:
    """The units of EPANET 2.2 that are nearest to the file's."""
    flow = declared_flow_unit(inp.entries("OPTIONS")).replace("CMS", "LPS")
    kilopascals = any(line.has(1, "KPA") for line in _pressure_lines(inp)[-1:])
    return Units(flow, kilopascals, option(inp, "SPEC", 1.0))


def in_older_units(inp: InpFile, is_23: bool) -> InpFile:
    units, named = older_units(inp), _pressure_lines(inp)
    usual = "METERS" if units.metric else "PSI"
    ours = "KPA" if units.metric and units.kilopascals else usual
    given = next((x for x in _HEADS_M | _FORCES_M if named and named[-1].has(1, x)), usual)
    flow = 1000.0 if declared_flow_unit(inp.entries("OPTIONS")) == "CMS" else 1.0
    if not is_23 and flow == 1 and given == ours:
        return inp
    pressure, at_emitters = (
        (_HEADS_M.get(unit) or _FORCES_M[unit] / units.specific_gravity) / units.pressure_m
        for unit in (given, usual)
    )
    emitter = flow / at_emitters ** option(inp, "EMIT", 0.5)
    words: dict[Line, list[str]] = {}
    changes, tests = [], set(premises(inp))
    for factor, places, change in (
        (flow, _flows(inp), "flows from CMS to LPS"),
        (pressure, _pressures(inp), f"pressures in {given} to 2.2's {ours}"),
        (emitter, ((line, 1) for line in inp.entries("EMITTERS")), "emitter coefficients"),
    ):
        if abs(factor - 1) < 1e-12:
            continue
        numbers = [(x, at) for x, at in places if x.tokens[at:] and is_number(x.tokens[at])]
        for line, place in numbers:
            shift = _RULE_SHIFTS.get(line.tokens[place - 1].upper(), 0) if line in tests else 0
            value = (float(line.tokens[place]) + shift) * factor - shift
            words.setdefault(line, list(line.tokens))[place] = f"{value:.12g}"
        changes += [f"{change} (times {factor:.6g})"] * bool(numbers)
    for line in named:
        if not line.has(1, ours) and line.has(1, *_HEADS_M, *_FORCES_M):
            words[line] = [line.tokens[0], ours]
    words |= {
        x: [x.tokens[0], "LPS"] for x in inp.entries("OPTIONS") if x.starts_with("UNI", "CMS")
    }
    if not words:
        return inp
    note = f"We convert {listed(changes) or 'its line of units'}."
    if given != ours and given in ("PSI", "KPA", "METERS"):
        note += (
            f" EPANET 2.2 itself would ignore Pressure {given} here; if the file's pressures are "
            f"in {ours}, write Pressure {ours}."
        )
    return inp.rewritten(note, words)


def _pressure_lines(inp: InpFile) -> list[Line]:
    return [x for x in inp.entries("OPTIONS") if x.starts_with("PRES", "") and not x.has(1, "EXP")]


def _flows(inp: InpFile) -> Places:
    yield from ((line, 2) for line in inp.entries("JUNCTIONS"))
    yield from ((line, 1) for line in inp.entries("DEMANDS") if not line.starts_with("MULT"))
    yield from ((line, place) for line, place, valve in settings(inp) if valve.has(4, "FCV"))
    yield from ((line, 1) for line in inp.entries("OPTIONS") if line.starts_with("FLOWC"))
    yield from _compared(inp, "FLOW", "DEMA")
    of_flow = {pump_keywords(line).get("HEAD") for line in inp.entries("PUMPS")}
    of_flow |= {x.tokens[5] for x in inp.entries("VALVES") if x.has(4, "GPV") and x.tokens[5:]}
    of_flow |= {
        x.tokens[-1] for x in inp.entries("ENERGY") if x.has(0, "PUMP") and x.has(2, "EFFI")
    }
    of_flow |= {x.tokens[0] for x in inp.entries("CURVES") if x.has(3, "PUMP", "EFFI", "HEADL")}
    for tank in inp.entries("TANKS"):
        if of_flow.intersection(tank.tokens[7:8]):
            raise inp.fault(tank, "its volume curve is also a curve of flows; give it its own")
    yield from ((line, 1) for line in inp.entries("CURVES") if line.tokens[0] in of_flow)


def _pressures(inp: InpFile) -> Places:
    yield from (
        (x, place) for x, place, valve in settings(inp) if valve.has(4, "PRV", "PSV", "PBV")
    )
    junctions = {line.tokens[0] for line in inp.entries("JUNCTIONS")}
    for line in inp.entries("CONTROLS"):
        if not line.has(4, "TIME", "CLOCKTIME") and junctions.intersection(line.tokens[5:6]):
            yield line, 7
    yield from ((x, option_place(x)) for x in inp.entries("OPTIONS") if x.has(0, "MINI", "REQ"))
    yield from _compared(inp, "PRES")


def _compared(inp: InpFile, *quantities: str) -> Places:
    """The thresholds on these quantities, in rules and in [REPORT]."""
    tests = (x for x in premises(inp) if x.has(2 if x.has(1, "SYST") else 3, *quantities))
    filters = (x for x in inp.entries("REPORT") if x.has(0, *quantities) and x.has(1, "BEL", "ABO"))
    return ((line, len(line.tokens) - 1) for line in chain(tests, filters))
