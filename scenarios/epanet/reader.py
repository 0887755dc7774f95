"""Reads a network through EPANET's own parser, and freezes its run at the given hours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.capacity import (
    MAX_HELD_VALUES,
    MAX_JUNCTIONS,
    MAX_NODES_AND_LINKS,
    MAX_SOLVED_TIMES,
    check_size,
)
from scenarios.demands import Demands
from scenarios.epanet.impossible import refuse_impossible
from scenarios.epanet.inp import InpFile
from scenarios.epanet.remarks import remarks
from scenarios.epanet.timeline import read_demands, solved_times
from scenarios.epanet.toolkit import (
    Count,
    EpanetError,
    LinkState,
    LinkValue,
    NodeValue,
    Option,
    Project,
    TimeValue,
)
from scenarios.errors import InputError
from scenarios.network import HeadLossLaw, Link, LinkKind, Network, Node, NodeKind
from scenarios.units import FLOW_UNITS_PER_CFS, WATER_VISCOSITY_M2_S, Units

_LAWS: tuple[HeadLossLaw, ...] = ("H-W", "D-W", "C-M")


@dataclass(frozen=True)
class _State:
    """One time of the file's own run, in the file's units."""

    head: Floats
    state: Floats
    setting: Floats
    converged: bool


def read_network(inp: InpFile, hours: Sequence[int]) -> tuple[Network, list[str]]:
    """The network, and notes for the user on how it was read."""
    _check_size(inp, len(hours))
    with inp.open() as project:
        units = read_units(inp, project)
        law = _LAWS[int(project.option(Option.HEAD_LOSS_LAW))]
        node_ids, link_ids = read_ids(inp, project)
        nodes, links = _nodes(inp, node_ids, project, units), _links(link_ids, project, units, law)
        refuse_impossible(inp, links, law)
        duration_s = project.time(TimeValue.DURATION)
        if min(duration_s, project.time(TimeValue.PATTERN_START)) < 0:  # EPANET's clock overflows
            raise InputError(
                f"{inp.label}: its Duration or Pattern Start is far over the limit of "
                f"{MAX_SOLVED_TIMES:,} solved times; correct it in [TIMES]."
            )
        steps_s = project.time(TimeValue.HYDRAULIC_STEP), project.time(TimeValue.REPORT_STEP)
        demands, (timed, responsive) = read_demands(project, units), _controlled_links(project)
        solved = _run(inp, project, hours, demands)
        heads = np.array([state.head for state in solved]) * units.length_m
        kinds = np.array([link.kind for link in links])
        states, settings = (np.array([getattr(m, n) for m in solved]) for n in ("state", "setting"))
        closed, setting = closed_and_setting(kinds, states, settings, units)
        network = Network(
            nodes=nodes,
            links=links,
            hours=tuple(hours),
            demand_m3_s=demands.at([hour * 3600 for hour in hours]),
            source_head_m=np.where([n.kind != NodeKind.JUNCTION for n in nodes], heads, np.nan),
            closed=closed,
            setting=setting,
            head_loss=law,
            viscosity_m2_s=project.option(Option.VISCOSITY) * WATER_VISCOSITY_M2_S,
            emitter_exponent=project.option(Option.EMITTER_EXPONENT),
            units=units,
            controlled_links=timed | responsive,
            responsive_links=responsive,
            duration_s=duration_s,
            hydraulic_step_s=steps_s[0],
            report_step_s=steps_s[1],
            start_clock_s=project.time(TimeValue.START_CLOCK),
            demands=demands,
        )
    notes = remarks(inp, network)
    if max(hours) * 3600 > duration_s:
        notes.append(
            f"{inp.label} runs for {duration_s / 3600:g} h; we run it to hour {max(hours)}."
        )
    if failed := [h for h, state in zip(hours, solved, strict=True) if not state.converged]:
        notes.append(f"{inp.label}: its own run does not converge at hours {failed}.")
    return network, notes


def _check_size(inp: InpFile, steps: int) -> None:
    sections = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")
    counts = [sum(1 for _ in inp.entries(section)) for section in sections]
    size, fix = sum(counts), "optimise one zone at a time"
    check_size(inp.label, "junctions", counts[0], MAX_JUNCTIONS, fix)
    check_size(inp.label, "nodes and links", size, MAX_NODES_AND_LINKS, fix)
    what = f"steps, with {size:,} nodes and links,"
    check_size(inp.label, what, steps, MAX_HELD_VALUES // size, f"list fewer hours, or {fix}")


def read_units(inp: InpFile, project: Project) -> Units:
    named = [
        line
        for line in inp.entries("OPTIONS")
        if line.starts_with("PRES") and not line.starts_with("PRES", "EXP")
    ]
    units = Units(
        flow=list(FLOW_UNITS_PER_CFS)[project.integer("getflowunits")],
        kilopascals=bool(named) and named[-1].starts_with("PRES", "KPA"),
        specific_gravity=project.option(Option.SPECIFIC_GRAVITY),
    )
    return units


def read_ids(inp: InpFile, project: Project) -> tuple[list[str], list[str]]:
    """The IDs of the nodes, and of the links."""
    nodes, links = (
        [project.name(getter, index).decode(inp.toolkit_encoding, "replace") for index in range(n)]
        for getter, n in (("getnodeid", project.node_count), ("getlinkid", project.link_count))
    )
    return nodes, links


def _nodes(inp: InpFile, ids: list[str], project: Project, units: Units) -> tuple[Node, ...]:
    positions = _positions(inp)
    elevation, lowest, highest = (
        (project.node_values(what) * units.length_m).tolist()
        for what in (NodeValue.ELEVATION, NodeValue.MIN_LEVEL, NodeValue.MAX_LEVEL)
    )
    emitter_unit = units.flow_m3_s / units.pressure_m ** project.option(Option.EMITTER_EXPONENT)
    emitter = (project.node_values(NodeValue.EMITTER) * emitter_unit).tolist()
    overflows = project.node_values(NodeValue.CAN_OVERFLOW)
    nodes = []
    for index, name in enumerate(ids):
        nodes.append(
            Node(
                id=name,
                kind=NodeKind(project.integer("getnodetype", index + 1)),
                elevation_m=elevation[index],
                position=positions.get(name),
                emitter=emitter[index],
                level_range_m=(lowest[index], highest[index]),
                overflows=bool(overflows[index]),
            )
        )
    return tuple(nodes)


def _positions(inp: InpFile) -> dict[str, tuple[float, float]]:
    positions = {}
    for line in inp.entries("COORDINATES"):
        try:
            x, y = float(line.tokens[1]), float(line.tokens[2])
        except (IndexError, ValueError):
            raise inp.fault(line, "a coordinate line needs a node, x and y; correct it") from None
        if abs(x) + abs(y) < 1e15:  # a GIS writes a huge number for none
            positions[line.tokens[0]] = (x, y)
    return positions


def _links(ids: list[str], project: Project, units: Units, law: HeadLossLaw) -> tuple[Link, ...]:
    length, diameter, roughness, minor_loss, power = (
        (project.link_values(what) * unit).tolist()
        for what, unit in (
            (LinkValue.LENGTH, units.length_m),
            (LinkValue.DIAMETER, units.diameter_m),
            (LinkValue.ROUGHNESS, units.wall_roughness_mm if law == "D-W" else 1.0),
            (LinkValue.MINOR_LOSS, 1.0),
            (LinkValue.PUMP_POWER, units.power_kw),
        )
    )
    curves = {
        LinkKind.PUMP: project.link_values(LinkValue.PUMP_CURVE),
        LinkKind.GPV: project.link_values(LinkValue.INITIAL_SETTING),
    }
    links = []
    for index, name in enumerate(ids):
        kind = LinkKind(project.integer("getlinktype", index + 1))
        start, end = project.fetch("getlinknodes", (index + 1,), "ii")
        has_curve = kind in curves and not power[index]
        links.append(
            Link(
                id=name,
                kind=kind,
                start=start - 1,
                end=end - 1,
                length_m=length[index] if kind <= LinkKind.PIPE else 0.0,
                diameter_m=diameter[index],
                roughness=roughness[index],
                minor_loss=minor_loss[index],
                curve=_curve(project, int(curves[kind][index]), units) if has_curve else (),
                power_kw=power[index],
            )
        )
    return tuple(links)


def _curve(project: Project, curve: int, units: Units) -> tuple[tuple[float, float], ...]:
    count = project.integer("getcurvelen", curve)
    points = (project.fetch("getcurvevalue", (curve, point + 1), "dd") for point in range(count))
    return tuple((flow * units.flow_m3_s, head * units.length_m) for flow, head in points)


def _run(inp: InpFile, project: Project, hours: Sequence[int], demands: Demands) -> list[_State]:
    """The file's own extended-period run, made to stop at the hours and where patterns change."""
    times = [hour * 3600 for hour in hours]
    step_s = math.gcd(project.time(TimeValue.REPORT_STEP), demands.missed_changes_s, *times)
    count = max(times) // min(step_s, project.time(TimeValue.HYDRAULIC_STEP))
    fix = "list earlier hours, or give the file longer and rounder time steps"
    check_size(inp.label, f"solved times up to hour {max(hours)}", count, MAX_SOLVED_TIMES, fix)
    solved = {}
    try:
        for seconds, converged in solved_times(project, step_s, max(times)):
            if seconds in times:
                solved[seconds] = _State(
                    project.node_values(NodeValue.HEAD),
                    project.link_values(LinkValue.STATE),
                    project.link_values(LinkValue.SETTING),
                    converged,
                )
    except EpanetError as error:
        raise InputError(f"{inp.label}: {error}; mend the network in EPANET.") from None
    return [solved[seconds] for seconds in times]


def closed_and_setting(
    kind: Ints, state: Floats, setting: Floats, units: Units
) -> tuple[Bools, Floats]:
    """`closed` and `setting` of a Network, from the toolkit's values for links of these kinds.

    The project must be opened by `InpFile`. Closures that heads alone bring about are left out.
    """
    is_pump, is_valve = kind == LinkKind.PUMP, (kind > LinkKind.PUMP) & (kind != LinkKind.GPV)
    # The toolkit gives 0 for a valve that is fixed open or closed, and -0 for the file's own 0.
    regulates = is_valve & ((setting != 0) | np.signbit(setting) | (state == LinkState.ACTIVE))
    closes_itself = regulates & ((kind == LinkKind.PRV) | (kind == LinkKind.PSV))
    closed = (state == LinkState.CLOSED) & ~closes_itself & (kind != LinkKind.CHECK_VALVE)
    plain = is_pump | (kind == LinkKind.TCV)
    unit = np.select([plain, kind == LinkKind.FCV], [1.0, units.flow_m3_s], units.pressure_m)
    # To EPANET, a negative loss in a PBV or TCV is no loss. Adding 0 turns -0 into 0.
    value = np.where(closes_itself, setting, np.maximum(setting, 0.0)) * unit + 0.0
    return closed | (is_pump & (setting == 0)), np.where(regulates | is_pump, value, np.nan)


def _controlled_links(project: Project) -> tuple[frozenset[int], frozenset[int]]:
    """Those with a control by time; and those with a control by a node, or with a rule."""
    controls = [
        project.fetch("getcontrol", (control + 1,), "iidid")
        for control in range(project.integer("getcount", Count.CONTROLS))
    ]
    timed = frozenset(link - 1 for _, link, _, node, _ in controls if not node)
    links = {link for _, link, _, node, _ in controls if node}
    for rule in range(1, project.integer("getcount", Count.RULES) + 1):
        _, then_count, else_count, _ = project.fetch("getrule", (rule,), "iiid")
        for getter, count in (("getthenaction", then_count), ("getelseaction", else_count)):
            links |= {project.fetch(getter, (rule, act + 1), "iid")[0] for act in range(count)}
    return timed, frozenset(link - 1 for link in links)
