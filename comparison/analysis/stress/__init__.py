"""How one design fares beyond what its case asks: more demand, a valve that fails, a main out.

Each analysis is a function of a problem and a design. Its work is capped by count.
"""

import pandas as pd

from comparison.analysis.stress.bottlenecks import bottlenecks
from comparison.analysis.stress.growth import demand_growth
from comparison.analysis.stress.pipe_losses import pipe_losses
from comparison.analysis.stress.trials import is_affordable, shortened
from comparison.analysis.stress.valve_failures import valve_failures
from scenarios.designs import Designs
from scenarios.problem import Problem


def stress_tables(problem: Problem, design: Designs) -> dict[str, pd.DataFrame]:
    """There are none without a design, or if the network is too large for so many runs."""
    if not len(design) or not is_affordable(problem := shortened(problem)):
        return {}
    return {
        "demand_growth": demand_growth(problem, design),
        "valve_failures": valve_failures(problem, design),
        "pipe_losses": pipe_losses(problem, design),
        "bottlenecks": bottlenecks(problem, design),
    }
