"""A network in SI units, frozen at a few hours of its own extended-period run."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from scenarios.arrays import Bools, Floats, Ints
from scenarios.demands import Demands
from scenarios.units import CFS_M3_S, FOOT_M, Units

HeadLossLaw = Literal["H-W", "D-W", "C-M"]

# EPANET's tolerances for changing the state of a valve, a pump or a tank's link.
HEAD_TOLERANCE_M = 0.0005 * FOOT_M
FLOW_TOLERANCE_M3_S = 0.0001 * CFS_M3_S


class NodeKind(IntEnum):
    """Numbered as in the EPANET toolkit."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """Numbered as in the EPANET toolkit."""

    CHECK_VALVE = 0  # a pipe that carries flow from start to end only
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8


@dataclass(frozen=True)
class Node:
    id: str
    kind: NodeKind
    elevation_m: float
    position: tuple[float, float] | None = None
    emitter: float = 0.0  # m3/s at 1 m of pressure
    level_range_m: tuple[float, float] = (0.0, 0.0)  # of a tank, above its elevation
    overflows: bool = False


@dataclass(frozen=True)
class Link:
    id: str
    kind: LinkKind
    start: int
    end: int
    length_m: float = 0.0
    diameter_m: float = 0.0
    roughness: float = 0.0  # Hazen-Williams C, Darcy-Weisbach mm, or Manning's n
    minor_loss: float = 0.0  # K, in velocity heads
    curve: tuple[tuple[float, float], ...] = ()  # (m3/s, m): a pump's gain or a GPV's loss
    power_kw: float = 0.0  # of a pump without a curve

    @property
    def is_pipe(self) -> bool:
        return self.kind <= LinkKind.PIPE


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes, links, and one steady state's inputs for each hour. Arrays are indexed step first.

    `setting` holds a pump's speed, a PRV's, PSV's or PBV's pressure (m), an FCV's flow (m3/s) or
    a TCV's loss coefficient. It is NaN for a pipe, a GPV, and a valve that is fixed open.
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    hours: tuple[int, ...]
    demand_m3_s: Floats  # [step, node]; negative for an inflow; 0 at sources
    source_head_m: Floats  # [step, node]; NaN at junctions
    closed: Bools  # [step, link]: shut by a status or a control, whatever the heads
    setting: Floats  # [step, link]
    head_loss: HeadLossLaw
    viscosity_m2_s: float
    emitter_exponent: float
    units: Units  # of the file
    controlled_links: frozenset[int]  # those that a control or a rule acts on
    responsive_links: frozenset[int]  # of those, all but the ones that only the clock controls
    duration_s: int  # of the file's own run
    hydraulic_step_s: int
    report_step_s: int
    start_clock_s: int  # the time of day at which it starts
    demands: Demands  # at any time, for the file's own nodes

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.id: index for index, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {link.id: index for index, link in enumerate(self.links)}

    @cached_property
    def start(self) -> Ints:
        return np.array([link.start for link in self.links], dtype=np.int64)

    @cached_property
    def end(self) -> Ints:
        return np.array([link.end for link in self.links], dtype=np.int64)

    @cached_property
    def link_kind(self) -> Ints:
        return np.array([link.kind for link in self.links], dtype=np.int64)

    @cached_property
    def diameter_m(self) -> Floats:
        return np.array([link.diameter_m for link in self.links])

    @cached_property
    def elevation_m(self) -> Floats:
        return np.array([node.elevation_m for node in self.nodes])

    @cached_property
    def is_source(self) -> Bools:
        """Reservoirs and tanks: the nodes of fixed head."""
        return np.array([node.kind != NodeKind.JUNCTION for node in self.nodes])

    @cached_property
    def sources(self) -> Ints:
        return np.flatnonzero(self.is_source)

    @cached_property
    def tanks(self) -> Ints:
        return np.flatnonzero([node.kind == NodeKind.TANK for node in self.nodes])

    @cached_property
    def level_range_m(self) -> Floats:
        """[2, tank]: the lowest and highest levels."""
        return np.array([self.nodes[tank].level_range_m for tank in self.tanks]).reshape(-1, 2).T

    @cached_property
    def incidence(self) -> csr_array:
        """[link, node]: +1 at a link's start, and -1 at its end."""
        count = len(self.links)
        places = np.tile(np.arange(count), 2), np.append(self.start, self.end)
        return csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, len(self.nodes)))

    @cached_property
    def _tank_links(self) -> tuple[Ints, Floats]:
        ends = self.incidence[:, self.tanks]
        links = np.unique(ends.nonzero()[0])
        return links, ends[links].toarray()

    @property
    def tank_links(self) -> Ints:
        return self._tank_links[0]

    def tank_outflow(self, tank_link_flow: Floats) -> Floats:
        """[..., tank], from the flows in `tank_links`."""
        return tank_link_flow @ self._tank_links[1]

    def tank_ends(self, tank_head_m: Floats) -> tuple[Bools, Bools]:
        """[..., tank], twice: whether it is empty, and whether it is full and cannot overflow."""
        level = tank_head_m - self.elevation_m[self.tanks]
        lowest, highest = self.level_range_m
        spills = np.array([self.nodes[tank].overflows for tank in self.tanks], dtype=bool)
        return level <= lowest + HEAD_TOLERANCE_M, (level >= highest - HEAD_TOLERANCE_M) & ~spills

    def directions_at(self, tank_head_m: Floats) -> Ints:
        """[state, link]: +1 or -1 where a full or empty tank allows flow in that direction only.

        As in EPANET, a link between two sources answers to its start node alone.
        """
        empty, full = self.tank_ends(tank_head_m)
        outwards = np.zeros((len(tank_head_m), len(self.nodes)), dtype=np.int64)
        outwards[:, self.tanks] = np.where(empty, -1, full)
        return np.where(self.is_source[self.start], outwards[:, self.start], -outwards[:, self.end])

    @cached_property
    def tank_direction(self) -> Ints:
        """[step, link]: `directions_at` the steps' levels."""
        return self.directions_at(self.source_head_m[:, self.tanks])
