"""The MINLP's solutions as a solver's front."""

from collections.abc import Sequence

import numpy as np

from scenarios.designs import Designs
from scenarios.pareto import non_dominated
from scenarios.problem import Problem
from solvers.contract import Front
from solvers.minlp.model import Model
from solvers.minlp.nlp import Solution
from solvers.minlp.translation import design_of


def claimed_front(problem: Problem, model: Model, solutions: Sequence[Solution]) -> Front:
    """The Pareto filter, on the objectives that the model claims."""
    azp_m = np.array([found.azp_m for found in solutions])
    resilience = np.array([found.resilience for found in solutions])
    kept = non_dominated(azp_m.round(6), resilience.round(7))
    designs = [design_of(problem, model, solutions[index].state) for index in kept]
    return Front(Designs.join([Designs.blank(problem, 0), *designs]), azp_m[kept], resilience[kept])
