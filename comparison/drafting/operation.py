"""One design's steady states, from which further candidates are proposed."""

from functools import cached_property

import numpy as np

from comparison.drafting.draft import Draft
from comparison.drafting.sensitivity import Linearised
from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from scenarios.simulation.steady_state import Simulator
from solvers.search.surrogate import Surrogate


class Operation:
    """Arrays are [state, ...], for the surrogate's conditions that have the case's own limits."""

    def __init__(self, draft: Draft, surrogate: Surrogate, design: Designs) -> None:
        self.draft, self.surrogate, self.design = draft, surrogate, design
        self.problem, network = surrogate.steady, surrogate.steady.network
        usual = [step for step, each in enumerate(surrogate) if each.floor_m is None]
        with Simulator(self.problem, warm=True, rough=True) as simulator:
            self.states = [simulator.simulate(surrogate.spread(design), step) for step in usual]
        self.share, self._step = surrogate.weight[usual], surrogate.step[usual]
        self.flow_m3_s = np.vstack([state.flow_m3_s for state in self.states])
        self.pressure_m = np.vstack([state.head_m for state in self.states]) - network.elevation_m
        self.demand_m3_s = self.problem.consumption_m3_s[usual].sum(axis=1)
        outflow = network.tank_outflow(self.flow_m3_s[:, network.tank_links])
        drawn = surrogate.mean_of_step[:, usual] @ (outflow - surrogate.tank_outflow_m3_s[usual])
        # [state, tank]: how much more it may give
        self.tank_room_m3_s: Floats = (surrogate.tank_allowance_m3_s - drawn).clip(0.0)[self._step]

    @cached_property
    def spare_m(self) -> Floats:
        """[node]: the least pressure over its minimum, in any of the surrogate's conditions."""
        spare_m = self.pressure_m.min(axis=0) - self.problem.min_pressure_m
        return np.clip(spare_m, 0.0, self._event_spare_m)

    @cached_property
    def _event_spare_m(self) -> Floats:
        """An override makes up for a lower setting, so with those the fires are left out."""
        problem, surrogate = self.problem, self.surrogate
        spare_m = np.full(len(problem.network.nodes), np.inf)
        floors = [
            (step, floor_m)
            for step, floor_m in problem.own_floor_m.items()
            if surrogate.items[step].hydrant is None or not self.draft.has_overrides
        ]
        if floors:
            with Simulator(problem, warm=True, rough=True) as simulator:
                for step, floor_m in floors:
                    head_m = simulator.simulate(surrogate.spread(self.design), step).head_m[0]
                    spare_m = np.fmin(spare_m, head_m - problem.network.elevation_m - floor_m)
        return np.maximum(spare_m, 0.0)

    @property
    def groups(self) -> list[Ints]:
        """For each of a PRV's settings, the states in which it holds."""
        return [np.flatnonzero(self._step == step) for step in np.unique(self._step)]

    @cached_property
    def models(self) -> list[Linearised]:
        return [Linearised(self.problem, each, self._event_spare_m) for each in self.states]

    @cached_property
    def outlets(self) -> Ints:
        """[link of the file]: the node that it carries water to."""
        network = self.draft.network
        forwards = self.flow_m3_s[:, : len(network.links)].sum(axis=0) > 0
        return np.where(forwards, network.end, network.start)
