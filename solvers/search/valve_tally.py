"""How many new PRVs a design has. It is apart from the search, which is slow to import."""

from scenarios.arrays import Ints
from scenarios.designs import Designs
from scenarios.problem import Problem


def new_valve_counts(problem: Problem, designs: Designs) -> Ints:
    """[design]"""
    return designs.installed[:, [prv.is_new for prv in problem.prvs]].sum(axis=1)
