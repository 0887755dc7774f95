"""The single-objective problems of the two sweeps. Each has a cost to minimise."""

import math
from dataclasses import dataclass

from solvers.bounding.relaxation.polyhedral import MilpPoint, Polyhedron
from solvers.clock import Clock
from solvers.minlp.model import AVAILABLE_WEIGHTS, AZP_WEIGHTS, Box, Model, State, surplus_weights
from solvers.minlp.nlp import LocalSolver, Solution


@dataclass(frozen=True)
class LeastAzp:
    """The cost is AZP, at resilience >= level."""

    level: float

    def cost(self, solution: Solution) -> float:
        return solution.azp_m

    def limits(self, cost: float) -> tuple[float, float]:
        """The least resilience and the most AZP of a design that costs no more than this."""
        return self.level, cost

    def solve_nlp(self, local: LocalSolver, start: State) -> Solution | None:
        return local.least_azp(start, self.level)

    def solve_milp(
        self, model: Model, box: Box, cut_off: float, clock: Clock
    ) -> tuple[float, MilpPoint | None]:
        polyhedron = Polyhedron(model, box, self.level, math.inf)
        return polyhedron.solve_milp(AZP_WEIGHTS, clock)


@dataclass(frozen=True)
class MostResilient:
    """The cost is minus resilience, at AZP <= azp_cap_m."""

    azp_cap_m: float

    def cost(self, solution: Solution) -> float:
        return -solution.resilience

    def limits(self, cost: float) -> tuple[float, float]:
        return -cost, self.azp_cap_m

    def solve_nlp(self, local: LocalSolver, start: State) -> Solution | None:
        return local.most_resilient(start, self.azp_cap_m)

    def solve_milp(
        self, model: Model, box: Box, cut_off: float, clock: Clock
    ) -> tuple[float, MilpPoint | None]:
        """One step of Dinkelbach's iteration: if N - e D <= u, then N / D <= e + u / D."""
        level = -cut_off if cut_off < math.inf else 0.5  # any level gives a valid bound
        polyhedron = Polyhedron(model, box, -math.inf, self.azp_cap_m)
        least_available = polyhedron.solve_lp(AVAILABLE_WEIGHTS, clock.part(0.5))
        least, relaxed = polyhedron.solve_milp(surplus_weights(level), clock)
        if least >= 0:
            return -level, relaxed
        return -level + least / least_available if least_available > 0 else -math.inf, relaxed


Goal = LeastAzp | MostResilient
