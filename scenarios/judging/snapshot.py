"""Writes the steady-state model that EPANET judges with: one pattern period for each step.

It is in L/s and metres, with IDs of our own, and with no controls: each step's tank levels and
link states are set through the toolkit.
"""

from collections.abc import Iterable, Iterator

from scenarios.epanet.units import WATER_VISCOSITY_M2_S, Units
from scenarios.network import Link, LinkKind, Network, NodeKind

LITRE_M3 = Units("LPS").flow_m3_s


def snapshot_inp(network: Network, full_outflow_pressure_m: float | None = None) -> bytes:
    """With a pressure given, outflow follows Wagner's law from 0 m up to that pressure."""
    options = [
        "[OPTIONS]",
        "UNITS LPS",
        f"HEADLOSS {network.head_loss}",
        f"VISCOSITY {network.viscosity_m2_s / WATER_VISCOSITY_M2_S!r}",
        f"EMITTER EXPONENT {network.emitter_exponent!r}",
        "UNBALANCED STOP",
    ]
    if full_outflow_pressure_m is not None:
        options += [
            "DEMAND MODEL PDA",
            "MINIMUM PRESSURE 0",
            f"REQUIRED PRESSURE {max(full_outflow_pressure_m, 0.1)!r}",  # EPANET's least range
            "PRESSURE EXPONENT 0.5",
        ]
    times = ["[TIMES]", "DURATION 0", "PATTERN TIMESTEP 1:00"]
    links = (line for index, link in enumerate(network.links) for line in _link(index, link))
    return "\n".join([*_nodes(network), *links, *options, *times, "[END]", ""]).encode()


def node_order(network: Network) -> list[int]:
    """Our node indices in EPANET's order, which puts junctions first."""
    return sorted(range(len(network.nodes)), key=lambda node: bool(network.is_source[node]))


def _nodes(network: Network) -> Iterator[str]:
    for index in node_order(network):
        node = network.nodes[index]
        if node.kind == NodeKind.JUNCTION:
            yield f"[JUNCTIONS]\nn{index} {node.elevation_m!r} 1 p{index}"
            yield from _pattern(index, network.demand_m3_s[:, index] / LITRE_M3)
            if node.emitter:
                yield f"[EMITTERS]\nn{index} {node.emitter / LITRE_M3!r}"
        elif node.kind == NodeKind.RESERVOIR:
            yield f"[RESERVOIRS]\nn{index} 1 p{index}"
            yield from _pattern(index, network.source_head_m[:, index])
        else:
            lowest, highest = node.level_range_m
            levels = f"{lowest!r} {lowest!r} {highest!r}"
            overflow = "YES" if node.overflows else "NO"
            yield f"[TANKS]\nn{index} {node.elevation_m!r} {levels} 10 0 * {overflow}"


def _pattern(index: int, values: Iterable[float]) -> Iterator[str]:
    yield "[PATTERNS]"
    yield from (f"p{index} {float(value)!r}" for value in values)


def _link(index: int, link: Link) -> Iterator[str]:
    ends, diameter = f"l{index} n{link.start} n{link.end}", link.diameter_m * 1000
    if link.is_pipe:
        status = "CV" if link.kind == LinkKind.CHECK_VALVE else "OPEN"
        size = f"{link.length_m!r} {diameter!r} {link.roughness!r} {link.minor_loss!r}"
        yield f"[PIPES]\n{ends} {size} {status}"
    elif link.kind == LinkKind.PUMP:
        yield f"[PUMPS]\n{ends} " + (f"HEAD c{index}" if link.curve else f"POWER {link.power_kw!r}")
    else:
        setting = f"c{index}" if link.curve else "0"
        yield f"[VALVES]\n{ends} {diameter!r} {link.kind.name} {setting} {link.minor_loss!r}"
    for flow, head in link.curve:
        yield f"[CURVES]\nc{index} {flow / LITRE_M3!r} {head!r}"
