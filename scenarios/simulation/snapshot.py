"""Writes the steady-state model that EPANET judges with.

It is in L/s and metres, with IDs of our own. Each step's demands, source heads and link states are
set through the toolkit: the time that EPANET takes to read patterns grows as their number squared.
"""

from collections.abc import Iterator, Mapping

from scenarios.network import Link, LinkKind, Network, NodeKind
from scenarios.units import WATER_VISCOSITY_M2_S, Units

LITRE_M3 = Units("LPS").flow_m3_s


def snapshot_inp(
    network: Network, full_outflow_pressure_m: float | None, setting_m: Mapping[int, float]
) -> bytes:
    """With a pressure given, outflow follows Wagner's law from 0 m up to that pressure.

    `setting_m` is for PRVs and PSVs, by link. Other settings, and all demands, start at 0.
    """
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
    links = (
        line
        for index, link in enumerate(network.links)
        for line in _link(index, link, setting_m.get(index, 0.0))
    )
    return "\n".join([*_nodes(network), *links, *options, "[END]", ""]).encode()


def node_order(network: Network) -> list[int]:
    """Our node indices in EPANET's order, which puts junctions first."""
    return sorted(range(len(network.nodes)), key=lambda node: bool(network.is_source[node]))


def _nodes(network: Network) -> Iterator[str]:
    for index in node_order(network):
        node = network.nodes[index]
        if node.kind == NodeKind.JUNCTION:
            yield f"[JUNCTIONS]\nn{index} {node.elevation_m!r} 0"
            if node.emitter:
                yield f"[EMITTERS]\nn{index} {node.emitter / LITRE_M3!r}"
        elif node.kind == NodeKind.RESERVOIR:
            yield f"[RESERVOIRS]\nn{index} 0"
        else:
            lowest, highest = node.level_range_m
            levels = f"{lowest!r} {lowest!r} {highest!r}"
            overflow = "YES" if node.overflows else "NO"
            yield f"[TANKS]\nn{index} {node.elevation_m!r} {levels} 10 0 * {overflow}"


def _link(index: int, link: Link, setting_m: float) -> Iterator[str]:
    ends, diameter = f"l{index} n{link.start} n{link.end}", link.diameter_m * 1000
    if link.is_pipe:
        status = "CV" if link.kind == LinkKind.CHECK_VALVE else "OPEN"
        size = f"{link.length_m!r} {diameter!r} {link.roughness!r} {link.minor_loss!r}"
        yield f"[PIPES]\n{ends} {size} {status}"
    elif link.kind == LinkKind.PUMP:
        yield f"[PUMPS]\n{ends} " + (f"HEAD c{index}" if link.curve else f"POWER {link.power_kw!r}")
    else:
        setting = f"c{index}" if link.curve else repr(float(setting_m))
        yield f"[VALVES]\n{ends} {diameter!r} {link.kind.name} {setting} {link.minor_loss!r}"
    for flow, head in link.curve:
        yield f"[CURVES]\nc{index} {flow / LITRE_M3!r} {head!r}"
