"""Spatial branch-and-bound for one level: MILP lower bounds, and NLP upper bounds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.problem import Problem
from solvers.bounding.branching import cuts_off_a_junction, split, without_options
from solvers.bounding.tightener import MAX_LINKS, Tightener, is_possible
from solvers.bounding.tree import Tree
from solvers.clock import Clock
from solvers.minlp.model import Box, State, build_model
from solvers.minlp.modes import EPANET, EXACT
from solvers.minlp.nlp import LocalSolver, Solution
from solvers.minlp.translation import freest_state, nearest_state, options_taken
from solvers.sbb.goals import Goal
from solvers.sbb.options import SbbOptions

_TIGHTENING_SHARE, _MILP_SHARE = 0.6, 0.6  # of the time that is left
_LEAST_COST_SCALE = 0.01  # so that a relative tolerance means something near a cost of 0


def solve_level(
    problem: Problem,
    options: SbbOptions,
    goal: Goal,
    root: list[Any],
    starts: Sequence[State],
    seconds: float,
    max_solves: float,
) -> dict[str, Any]:
    """Gives a `bound` on the cost, the best `state` found, and the number of NLP `solves`.

    `starts` are the answers of other levels.
    """
    search = _Search(problem, options, goal, Clock(seconds), max_solves)
    for start in starts:
        search.try_start(start)
    tree = Tree([(-math.inf, Box.from_json(root))])
    nodes = 0
    while tree.bound < search.cut_off and search.can_go_on and nodes < max_solves:
        search.visit(tree)
        nodes += 1
    best = search.best
    return {
        "bound": min(tree.bound, search.cut_off),
        "solved": bool(tree.bound >= search.cut_off),
        "state": [array.tolist() for array in best.state] if best else None,
        "solves": search.solves,
    }


class _Search:
    def __init__(
        self, problem: Problem, options: SbbOptions, goal: Goal, clock: Clock, max_solves: float
    ) -> None:
        self._goal, self._clock, self._max_solves = goal, clock, max_solves
        self._tolerance = options.tolerance
        self._model, root = build_model(problem, options.head_loss, EPANET)
        self._local = LocalSolver(*build_model(problem, options.head_loss, EXACT), clock)
        is_small = len(self._model.start) <= MAX_LINKS
        self._tightener = Tightener(self._model, root, clock) if is_small else None
        self._tried: set[bytes] = set()
        self.best: Solution | None = None
        self.cut_off = math.inf  # a box matters only if it may hold a cost under this
        self.solves = 0

    @property
    def can_go_on(self) -> bool:
        return not self._clock.is_up and self.solves < self._max_solves

    def try_start(self, start: State) -> bool:
        """Solve the NLP with the start's modes. True if it has an answer."""
        model, is_new = self._model, start.mode.tobytes() not in self._tried
        self._tried.add(start.mode.tobytes())
        others = np.setdiff1d(np.arange(model.first_option[-1]), options_taken(model, start))
        layout = without_options(model, self._local.box, others)
        if not (is_new and self.can_go_on) or cuts_off_a_junction(model, layout):
            return False
        self.solves += 1
        found = self._goal.solve_nlp(self._local, start)
        if found and (self.best is None or self._goal.cost(found) < self._goal.cost(self.best)):
            self.best, cost = found, self._goal.cost(found)
            self.cut_off = cost - 0.99 * self._tolerance * max(abs(cost), _LEAST_COST_SCALE)
        return found is not None

    def visit(self, tree: Tree) -> None:
        """Tighten the lowest box, bound it, look for a design in it, and split it."""
        model, goal, cut_off = self._model, self._goal, self.cut_off
        bound, box = tree.pop()
        if not is_possible(model, box):
            return
        if self._tightener and self.best:
            self._tightener.clock = self._clock.part(_TIGHTENING_SHARE)
            if self._tightener.close_in(box, *goal.limits(cut_off)) == math.inf:
                return
        least, relaxed = goal.solve_milp(model, box, cut_off, self._clock.part(_MILP_SHARE))
        bound = max(bound, least)
        if relaxed:
            point = (relaxed.options, relaxed.flow, relaxed.head)
            self.try_start(nearest_state(self._local.model, self._local.box, *point))
            self.try_start(freest_state(model, *point))
        # Under a lower cut-off, tightening again does more than branching.
        is_renewed = self._tightener and self.cut_off < cut_off
        for part in [box] if is_renewed else split(model, box):
            tree.push(bound, part)
