"""What is kept of an extended-period run. Nodes and links are indexed as in Problem.network."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.exporting.export_options import Convergence
from scenarios.limits import MIN_PRESSURE, StateLimit
from scenarios.simulation.worst import Worst


class Fault(IntEnum):
    """Why a solved state means nothing."""

    NONE = 0
    CUT_OFF = 1
    UNCONVERGED = 2
    UNPHYSICAL = 3


@dataclass(frozen=True, eq=False)
class Series:
    """Every array is indexed by solved time first."""

    time_s: Ints
    fault: Ints
    culprit: Ints  # a node that is cut off, a link that does not settle, or a physical suspect
    warning: Ints  # EPANET's code
    azp_m: Floats
    surplus_power: Floats  # Todini's N
    available_power: Floats  # and D
    leakage: Floats  # the index
    demand_m3_s: Floats
    emitted_m3_s: Floats
    lowest_pressure_m: Floats  # of the junctions with demand
    excess: Floats  # [time, limit of Problem.bounds]: as `worst.excesses` gives it
    source_head_m: Floats  # [time, source]
    tank_outflow_m3_s: Floats  # [time, tank]
    tank_given_m3_s: Floats  # [time, tank]: the same, without what flows in by other links
    state: Ints  # [time, watched link]: LinkState
    closed: Bools  # [time, watched link], and the next: as in a Network
    setting: Floats
    inlet_m: Floats  # [time, PRV of the problem], and the next two: pressures on each side
    outlet_m: Floats
    prv_flow_m3_s: Floats

    @cached_property
    def sound(self) -> Bools:
        return self.fault == Fault.NONE

    @property
    def margin_m(self) -> Floats:
        """The least pressure over its minimum."""
        return -self.excess[:, 0]

    @cached_property
    def hold_s(self) -> Ints:
        """Each state holds until the next, so the last has no weight."""
        return np.diff(self.time_s, append=self.time_s[-1])

    def mean(self, values: Floats) -> float:
        """Weighted by time, over the sound states."""
        hold_s = self.hold_s[self.sound]
        return float(values[self.sound] @ hold_s / hold_s.sum()) if hold_s.any() else np.nan


@dataclass(frozen=True, eq=False)
class Record:
    series: Series
    convergence: Convergence  # the options that it ran under, which its export has
    watched: Ints  # the links whose state or setting matters and may change
    worst: dict[StateLimit, Worst]  # in the sound states, as are the next two
    highest_pressure_m: Floats  # [node]
    flow_range_m3_s: Floats  # [2, link]: the least and the most
    cut_off: Bools  # [node]: at any time

    @property
    def lowest_pressure_m(self) -> Floats:
        """[node]"""
        return self.worst[MIN_PRESSURE].value
