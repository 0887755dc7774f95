"""Refuses values that EPANET 2.2's parser takes, but that no real network has."""

from collections import defaultdict
from itertools import chain, pairwise

from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import Line, Remarks, is_number, pump_keywords
from scenarios.errors import InputError
from scenarios.network import HeadLossLaw, Link, LinkKind

_SMALLEST_REAL_DIAMETER_M = 0.001


def refuse_impossible(inp: InpFile, links: tuple[Link, ...], law: HeadLossLaw) -> None:
    """For a file that EPANET has opened."""
    unsized = [x.id for x in links if x.is_pipe and x.diameter_m < _SMALLEST_REAL_DIAMETER_M]
    if unsized:
        listed = ", ".join(unsized[:40]) + (", ..." if len(unsized) > 40 else "")
        raise InputError(
            f"{inp.label}: {len(unsized)} pipes are unsized, with diameters under 1 mm: {listed}; "
            "give them their real diameters."
        )
    for line, message in chain(_roughness(inp, law), _curves(inp), _negatives(inp, links)):
        raise inp.fault(line, message)


def _roughness(inp: InpFile, law: HeadLossLaw) -> Remarks:
    for line in inp.entries("PIPES"):
        roughness = float(line.tokens[5])
        if roughness < 0 or (roughness < 1e-6 and law == "H-W"):
            yield line, "EPANET cannot solve a pipe with this roughness; give one above 0"


def _curves(inp: InpFile) -> Remarks:
    curves: dict[str, list[Line]] = defaultdict(list)
    for line in inp.entries("CURVES"):
        curves[line.tokens[0]].append(line)
    for tank in inp.entries("TANKS"):
        if len(tank.tokens) < 8 or not float(tank.tokens[5]):
            continue
        for before, line in pairwise(curves[tank.tokens[7]]):
            if any(float(line.tokens[at]) < float(before.tokens[at]) for at in (1, 2)):
                yield (
                    line,
                    (
                        f"volume curve {line.tokens[0]} of tank {tank.tokens[0]} falls; "
                        "list rising levels, each with the whole volume below it"
                    ),
                )
    for valve in inp.entries("VALVES"):
        if valve.has(4, "GPV") and len(curves[valve.tokens[5]]) < 2:
            yield valve, "EPANET needs two points in a GPV's curve; start the curve with 0 0"


def _negatives(inp: InpFile, links: tuple[Link, ...]) -> Remarks:
    fcvs = {link.id for link in links if link.kind == LinkKind.FCV}
    replaced = {line.tokens[0] for line in inp.entries("STATUS") if len(line.tokens) == 2}
    for section, link, value, names in (
        ("VALVES", 0, 5, fcvs - replaced),
        ("CONTROLS", 1, 2, fcvs),
    ):
        for line in inp.entries(section):
            word = line.tokens[value]
            if line.tokens[link] in names and is_number(word) and float(word) < 0:
                yield line, "an FCV cannot hold a negative flow; swap its nodes, and drop the sign"
    speeds = {pump_keywords(line).get("PATT") for line in inp.entries("PUMPS")}
    for line in inp.entries("PATTERNS"):
        if line.tokens[0] in speeds and any(float(word) < 0 for word in line.tokens[1:]):
            yield line, "it gives a pump a negative speed; write 0 for off"
