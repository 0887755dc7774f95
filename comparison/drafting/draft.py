"""A case in the making, with the reason for each entry."""

import copy
import math
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.assembly import assemble, fresh_id
from scenarios.case import Case
from scenarios.conditions import Condition, Conditions, network_in
from scenarios.designs import Designs
from scenarios.network import Network
from scenarios.problem import Problem
from scenarios.quantities import UnitSystem, units_of
from scenarios.simulation.steady_state import Simulator, States

Progress = Callable[[float, str], None]


@dataclass(frozen=True, eq=False)
class Today:
    """What the file's network does at the times that the case judges."""

    azp_m: float
    min_pressure_m: Floats  # [node]: its limit
    highest_pressure_m: Floats
    flow_range_m3_s: Floats  # [2, link]: the least and the most
    watched: Ints  # links, among them every PRV
    closed: Bools  # [time, watched link]
    setting: Floats


@dataclass
class Draft:
    """Proposals are sought on steady states. A case with a schedule is drafted for fixed outlets.

    Its states are then `conditions` of the run, and share one setting for each PRV.
    """

    case: Case
    network: Network  # a step for each steady state
    network_bytes: bytes
    notes: list[str]  # for the terminal, and for the top of the case file
    conditions: tuple[Condition, ...] = ()
    today: Today = field(init=False)
    has_overrides: bool = False  # whether its PRVs get one for fires
    kept_open: frozenset[int] = frozenset()  # links that no zone may shut
    time_reasons: list[str] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)  # by the id of a pipe or a PRV
    settings_m: dict[str, Floats] = field(default_factory=dict)  # of the PRVs in place, by id

    @property
    def is_scheduled(self) -> bool:
        return bool(self.case.time.schedule_hours)

    @property
    def units(self) -> UnitSystem:
        return units_of(self.network)

    @property
    def share(self) -> Floats:
        """[state]: its weight in the objectives."""
        count = len(self.network.hours)
        return np.array([condition.weight for condition in self.conditions] or [1 / count] * count)

    @cached_property
    def in_loop(self) -> Bools:
        """[link]: whether water has another way between its ends. Reservoirs count as one node."""
        network = self.network
        node = np.arange(len(network.nodes))
        node[np.setdiff1d(network.sources, network.tanks)] = -1
        ends = list(zip(node[network.start].tolist(), node[network.end].tolist(), strict=True))
        bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(ends))))
        return np.array([frozenset(pair) not in bridges for pair in ends])

    def copy(self) -> "Draft":
        """One to try things on."""
        other = copy.copy(self)
        other.notes, other.reasons = list(self.notes), dict(self.reasons)
        other.settings_m = dict(self.settings_m)
        return other

    def add(self, **entries: tuple[Any, ...]) -> None:
        self.case = self._with(entries)

    def hold(self, *conditions: Condition) -> None:
        """Take in more states of the whole period."""
        self.conditions += conditions
        self.network = network_in(self.network, self.conditions)

    def problem(self, **entries: tuple[Any, ...]) -> Problem:
        """The case so far, with more entries on trial, as the referee judges it."""
        case = self._with(entries)
        return assemble(case, self.network, b"", self.network_bytes, case.network.file)

    def held(self, **entries: tuple[Any, ...]) -> Problem:
        """The same, with a step for each steady state."""
        problem = self.problem(**entries)
        return Conditions(problem, self.conditions).steady if self.conditions else problem

    def designs(self, problem: Problem, count: int = 1) -> Designs:
        """Copies of the design that has the PRVs of `settings_m`, and builds nothing else."""
        designs = Designs.blank(problem, count)
        for index, prv in enumerate(problem.prvs):
            designs.setting_m[:, index] = self.settings_m.get(prv.id, np.nan)
        return designs

    def simulate(self, held: Problem, *, rough: bool = False) -> list[States]:
        """That design in each steady state."""
        with Simulator(held, rough=rough or self.is_scheduled) as simulator:
            design = self.designs(held)
            return [simulator.simulate(design, step) for step in range(held.step_count)]

    def top_setting(self, outlet: int, at_least_m: float) -> float:
        """A round top for a PRV's range, clear of the static pressure under any source.

        Searches favour the ends of a range, and EPANET never reopens a shut PRV whose setting is
        within 0.15 mm of its inlet pressure.
        """
        network = self.network
        static_m = network.source_head_m[:, network.sources] - network.elevation_m[outlet]
        top_m = float(math.ceil(at_least_m))
        while (np.abs(static_m - top_m) < 0.01).any():
            top_m += 0.5
        return top_m

    def unused_id(self, wanted: str) -> str:
        return fresh_id(wanted, ChainMap(self.network.link_index, dict.fromkeys(self.reasons, 0)))

    def _with(self, entries: dict[str, tuple[Any, ...]]) -> Case:
        longer = {key: (*getattr(self.case, key), *more) for key, more in entries.items()}
        return self.case.model_copy(update=longer)


def some(names: list[str], shown: int = 5) -> str:
    """A list for a message, cut short."""
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" * (len(names) > shown))
