"""The problem that every solver is given: a case joined to its network."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.case import Case, Contingency
from scenarios.limits import (
    CEILING,
    CONDITION_PRESSURE,
    FIRE_PRESSURE,
    MIN_PRESSURE,
    TANK_LEVEL,
    Limit,
    Quantity,
    StateLimit,
)
from scenarios.network import Network


@dataclass(frozen=True)
class PipeChoice:
    id: str
    link: int
    diameters_mm: tuple[float, ...]  # ascending


@dataclass(frozen=True)
class BoundaryChoice:
    id: str
    link: int


@dataclass(frozen=True)
class PrvChoice:
    """`link` is the valve itself. Left out, it stays in the network, fixed open."""

    id: str
    link: int
    optional: bool
    setting_m: tuple[float, float]
    is_new: bool


@dataclass(frozen=True)
class OpenGroup:
    valves: tuple[int, ...]  # positions in Problem.boundary_valves
    at_most: int


@dataclass(frozen=True)
class ZoneChoice:
    id: str
    prvs: tuple[int, ...]  # positions in Problem.prvs
    valves: tuple[int, ...]  # and in Problem.boundary_valves


@dataclass(frozen=True, eq=False)
class Problem:
    """Plain data that holds its own files' contents, so it can be sent to any worker.

    `network` is the file's network with every candidate built in. Added nodes and links follow
    the file's own, so an index into `original` means the same in `network`. Where a design decides
    a link's diameter, status or setting, it overrides what `network` says. But a link that
    `network` has closed at a step is shut then, by its timer or an outage, whatever the design.

    If the problem `is_scheduled`, every step of its networks holds the start of the run, and no
    design is scored on them. `scenarios.conditions` gives steady states of the period.
    """

    case: Case
    case_bytes: bytes
    network_bytes: bytes
    original: Network
    network: Network
    new_pipes: tuple[PipeChoice, ...]
    boundary_valves: tuple[BoundaryChoice, ...]
    prvs: tuple[PrvChoice, ...]
    open_groups: tuple[OpenGroup, ...]
    served: Bools  # [node]: junctions that count, and have an emitter or at some time a demand
    weight: Floats  # [node]: share of AZP, summing to 1; 0 where the node does not count
    bounds: dict[StateLimit, Floats]  # [node] or [link]; infinite where a limit does not apply
    notes: tuple[str, ...]  # what the user must be told about how the files were read
    zones: tuple[ZoneChoice, ...] = ()
    contingency: Contingency | None = None  # that it stands for: see `scenarios.contingencies`
    # By step, [node]: a minimum pressure that is the only limit in that step, as in a fire.
    own_floor_m: dict[int, Floats] = field(default_factory=dict)

    @property
    def hours(self) -> tuple[int, ...]:
        """The hours that have a PRV setting each: of the clock, or else of the file's run."""
        return self.case.time.schedule_hours or self.network.hours

    @property
    def is_new_prv(self) -> Bools:
        """[PRV]"""
        return np.array([prv.is_new for prv in self.prvs], dtype=bool)

    @cached_property
    def is_open_today(self) -> Bools:
        """[boundary valve]: at any of the steps of `original`."""
        links = [valve.link for valve in self.boundary_valves]
        return ~np.all(self.original.closed[:, links], axis=0)

    @property
    def optional_prv_cap(self) -> int | None:
        """What `max_new_valves` leaves, after the new PRVs that are not optional."""
        cap = self.case.limits.max_new_valves
        required = sum(prv.is_new and not prv.optional for prv in self.prvs)
        return None if cap is None else cap - required

    @property
    def limits(self) -> tuple[Limit, ...]:
        """All that the case has."""
        further = {
            TANK_LEVEL: self.is_scheduled,
            FIRE_PRESSURE: self.has_fires,
            CONDITION_PRESSURE: self.case.conditions,
        }
        return *self.bounds, *(limit for limit, applies in further.items() if applies)

    @property
    def min_pressure_m(self) -> Floats:
        """[node]; -inf where the node does not count."""
        return self.bounds[MIN_PRESSURE]

    @cached_property
    def floor_m(self) -> Floats:
        """[step, node]: the minimum pressure. Where it is -inf, a junction may also be cut off."""
        usual = self.min_pressure_m
        return np.array([self.own_floor_m.get(step, usual) for step in range(self.step_count)])

    @cached_property
    def max_velocity_m_s(self) -> Floats:
        """[link]; inf for pumps and valves."""
        return self.envelope("velocity", CEILING)

    def envelope(self, quantity: Quantity, sense: int) -> Floats:
        """[node] or [link]: the tightest of all the floors, or the ceilings, on a quantity."""
        places = self.network.nodes if quantity == "pressure" else self.network.links
        tightest = np.full(len(places), np.inf)
        for limit, bound in self.bounds.items():
            if (limit.quantity, limit.sense) == (quantity, sense):
                tightest = np.minimum(tightest, sense * bound)
        return sense * tightest

    @property
    def is_scheduled(self) -> bool:
        """Whether designs are judged over the whole period, and not at a few held hours."""
        return bool(self.case.time.schedule_hours)

    @property
    def has_fires(self) -> bool:
        return self.case.fire is not None

    @property
    def has_events(self) -> bool:
        """Fires or contingencies: conditions with limits of their own, and no weight."""
        return self.has_fires or bool(self.case.conditions)

    @property
    def has_override(self) -> Bools:
        """[PRV]"""
        return np.array([prv.fire_override for prv in self.case.prvs], dtype=bool)

    @property
    def out_of_service(self) -> tuple[int, ...]:
        """The links that its contingency shuts."""
        names = self.contingency.closed if self.contingency else ()
        return tuple(self.original.link_index[name] for name in names)

    @property
    def needs_surrogate(self) -> bool:
        """Whether a verdict takes more states than a search solves at once."""
        return self.is_scheduled or self.has_events

    @cached_property
    def hydrants(self) -> Ints:
        """The nodes at which a fire is tried, one at a time."""
        if not (fire := self.case.fire):
            return np.arange(0)
        index, own = self.original.node_index, fire.junction_flow_l_s
        usual = [index[name] for name in fire.junctions or ()] or np.flatnonzero(
            self.served
        ).tolist()
        return np.array(list(dict.fromkeys([*usual, *(index[name] for name in own)])), np.int64)

    @cached_property
    def fire_flows_m3_s(self) -> Floats:
        """[hydrant]"""
        fire, names = self.case.fire, (self.original.nodes[node].id for node in self.hydrants)
        return (
            np.array([fire.junction_flow_l_s.get(x, fire.flow_l_s) for x in names if fire]) / 1000
        )

    @property
    def fire_pressure_m(self) -> float:
        """What a fire must leave at its hydrant and at every junction with demand."""
        return self.case.fire.min_pressure_m if self.case.fire else -np.inf

    @property
    def step_count(self) -> int:
        return len(self.hours)

    @cached_property
    def counted(self) -> Bools:
        """[node]: the junctions that count in the objectives and must keep their limits."""
        return np.isfinite(self.min_pressure_m)

    @cached_property
    def consumption_m3_s(self) -> Floats:
        """[step, node]: d in Todini's index."""
        return np.maximum(self.network.demand_m3_s, 0.0) * self.counted

    @cached_property
    def inflow_m3_s(self) -> Floats:
        """[step, node]: negative demands, which Todini's index counts as sources."""
        return np.maximum(-self.network.demand_m3_s, 0.0)

    @cached_property
    def required_power(self) -> Floats:
        """[step]: the sum of d Hmin, in m4/s."""
        min_head = np.where(self.counted, self.network.elevation_m + self.min_pressure_m, 0.0)
        return self.consumption_m3_s @ min_head

    def excluded_power(self, demand_m3_s: Floats) -> Floats:
        """[...]: what excluded junctions draw at ground level, which is no part of Todini's D."""
        return (np.maximum(demand_m3_s, 0.0) * ~self.counted * self.network.elevation_m).sum(
            axis=-1
        )
