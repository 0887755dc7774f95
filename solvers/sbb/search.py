"""Spatial branch-and-bound for one level: MILP lower bounds, and NLP upper bounds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.problem import Problem
from solvers.bounding.branching.boxes import split, with_options
from solvers.bounding.tightening.propagation import cuts_off_a_junction, is_possible
from solvers.bounding.tightening.step_lp import MAX_LINKS
from solvers.bounding.tightening.tightener import Tightener
from solvers.clock import Clock
from solvers.minlp.model import Box, State, build_model
from solvers.minlp.modes import EPANET, EXACT
from solvers.minlp.nlp import LocalSolver, Solution, solution_at
from solvers.minlp.starts import plain_starts
from solvers.minlp.translation import freest_state, nearest_state, options_taken
from solvers.sbb.goals import Goal, LeastAzp
from solvers.sbb.options import SbbOptions
from solvers.sbb.tree import Tree

_TIGHTENING_SHARE, _MILP_SHARE = 0.75, 0.9  # of the time that is left
_LEAST_COST_SCALE = 0.01  # so that a relative tolerance means something near a cost of 0


@dataclass(frozen=True)
class Budget:
    seconds: float
    run_seconds: float  # left in the whole run. An NLP that has begun may use them
    solves: float  # NLPs, and also boxes


def solve_level(
    problem: Problem,
    options: SbbOptions,
    goal: Goal,
    root: list[Any],
    starts: Sequence[State],
    budget: Budget,
    earlier: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """Gives a `bound` on the cost, the best `state` found, and the number of NLP `solves`.

    `starts` are the answers of other levels. `earlier` is this level's last outcome, to go on from.
    """
    search, box = _Search(problem, options, goal, budget), Box.from_json(root)
    if earlier and earlier["state"]:
        search.offer(solution_at(search.model, State(*map(np.array, earlier["state"]))))
    for start in starts:
        if not (search.best and search.clock.is_up):
            search.try_start(start)
    for start in plain_starts(search.model, box):
        if not search.best:
            search.try_start(start)
    tree, visits = Tree.from_json(earlier["boxes"]) if earlier else Tree([(-math.inf, box)]), 0
    while tree.bound < search.cut_off and max(visits, search.solves) < budget.solves:
        if search.clock.is_up:
            break
        search.visit(tree, from_nothing=not (starts or visits))
        visits += 1
    solved = bool(tree.bound >= search.cut_off)
    return {
        "bound": min(tree.bound, search.cut_off),
        "solved": solved,
        "boxes": [] if solved else tree.to_json(),
        "state": [array.tolist() for array in search.best.state] if search.best else None,
        "solves": search.solves,
        "seconds": search.clock.elapsed_s,
    }


class _Search:
    def __init__(self, problem: Problem, options: SbbOptions, goal: Goal, budget: Budget) -> None:
        self.clock, run_clock = Clock(budget.seconds), Clock(budget.run_seconds)
        self._goal, self._max_solves, self._tolerance = goal, budget.solves, options.tolerance
        self.model, _ = build_model(problem, options.head_loss, EPANET)
        self._local = LocalSolver(*build_model(problem, options.head_loss, EXACT), run_clock)
        is_small = len(problem.network.links) <= MAX_LINKS
        self._lps = Tightener(problem, options.head_loss, self.model) if is_small else None
        self._tightener = self._lps if options.tighten else None
        self._tried: set[bytes] = set()
        self.best: Solution | None = None
        self.cut_off = math.inf  # a box matters only if it may hold a cost under this

    @property
    def solves(self) -> int:
        return len(self._tried)

    def try_start(self, start: State) -> None:
        """Solve the NLP with the start's modes."""
        modes = start.mode.tobytes()
        if modes in self._tried or self.solves >= self._max_solves:
            return
        layout = with_options(self.model, self._local.box, options_taken(self.model, start))
        if cuts_off_a_junction(self.model, layout):
            return
        self._tried.add(modes)
        self.offer(self._goal.solve_nlp(self._local, start))

    def offer(self, found: Solution | None) -> None:
        if found and (self.best is None or self._goal.cost(found) < self._goal.cost(self.best)):
            self.best, cost = found, self._goal.cost(found)
            self.cut_off = cost - 0.99 * self._tolerance * max(abs(cost), _LEAST_COST_SCALE)

    def visit(self, tree: Tree, *, from_nothing: bool) -> None:
        """Tighten the lowest box, bound it, look for a design in it, and split it."""
        model, goal, cut_off = self.model, self._goal, self.cut_off
        bound, box = tree.pop()
        if not is_possible(model, box):
            return
        if self._tightener and not from_nothing:  # tightening needs a good cut-off
            share = self.clock.part(_TIGHTENING_SHARE)
            least_azp = self._tightener.close_in(box, *goal.limits(cut_off), share)
            if least_azp == math.inf:
                return
            bound = max(bound, least_azp) if isinstance(goal, LeastAzp) else bound
        least, relaxed = goal.solve_milp(model, box, cut_off, self.clock.part(_MILP_SHARE))
        if relaxed:
            point = (relaxed.options, relaxed.flow, relaxed.head)
            self.try_start(nearest_state(self._local.model, self._local.box, *point))
            self.try_start(freest_state(model, *point))
        elif not self._tightener and self._is_empty(box):
            return
        # Under a lower cut-off, tightening again does more than branching.
        again = self._tightener and (from_nothing or self.cut_off < cut_off)
        for child in [box] if again else split(model, box):
            tree.push(max(bound, least), child)

    def _is_empty(self, box: Box) -> bool:
        """Checks by LP what HiGHS says of a MILP with no solution, or the box would never go."""
        limits = self._goal.limits(math.inf)
        return bool(self._lps and self._lps.least_azp(box.copy(), *limits) == math.inf)
