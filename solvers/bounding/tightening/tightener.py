"""OBBT on a box of all steps, under a level and a cut-off, with one small LP for each step.

A design with resilience >= e and AZP <= c has, for every price p >= 0,

    the sum over steps of AZP_t - p (N_t - e D_t) <= c.

Lower bounds on the other steps' terms turn that into a limit on one step. With enough prices this
is as strong as one LP for all steps, whose pivots would cost the square of their number.
"""

import math

import numpy as np

from scenarios.arrays import Floats
from scenarios.problem import Problem
from solvers.bounding.tightening.propagation import is_possible
from solvers.bounding.tightening.step_lp import NO_LIMITS, StepLp
from solvers.clock import Clock
from solvers.contract import HeadLoss
from solvers.minlp.model import AZP_WEIGHTS, Box, Model, build_model, surplus_weights
from solvers.minlp.modes import EPANET, RESILIENCE_ALLOWANCE

_SLOW_ROUND = 0.15  # a round that closes less of the gap is no better than a branch
_FIRST_PRICES = np.array([0, 0.25, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 6, 20, 200])
_ZOOMS, _PRICES_IN_A_ZOOM = 2, 6


class Tightener:
    def __init__(self, problem: Problem, head_loss: HeadLoss, model: Model) -> None:
        """`model` covers every step."""
        self._model = model
        steps = range(problem.step_count)
        self._steps = [StepLp(*build_model(problem, head_loss, EPANET, [t])) for t in steps]
        self._goals, self._caps = np.empty((0, 3)), np.empty(0)  # goal @ sums <= cap, in all
        self._least = np.empty((len(steps), 0))  # [step, goal]

    def close_in(self, box: Box, level: float, cut_off: float, clock: Clock) -> float:
        """Tighten the box in place while that pays, and return `least_azp`."""
        bound = self.least_azp(box, level, cut_off)
        while bound < math.inf and not clock.is_up:
            if not self._round(box, clock):
                return math.inf
            last, bound = bound, max(bound, self.least_azp(box, level, cut_off))
            if not bound - last > _SLOW_ROUND * (cut_off - bound):
                break
        return bound

    def least_azp(self, box: Box, level: float, cut_off: float) -> float:
        """A lower bound on AZP at this resilience or more; inf if none is under `cut_off`."""
        if not is_possible(self._model, box):
            return math.inf
        self._goals, self._caps, self._least = self._goals[:0], self._caps[:0], self._least[:, :0]
        level -= RESILIENCE_ALLOWANCE
        if level == -math.inf:
            self._add_goals(box, AZP_WEIGHTS[None], cut_off)
            bound = self._least.sum()
        elif len(self._steps) == 1:
            self._goals = np.array([surplus_weights(level), AZP_WEIGHTS])
            self._caps, self._least = np.array([0.0, cut_off]), np.zeros((1, 2))
            limits = self._limits(0)[:1]
            return float(self._steps[0].least_sums(box, AZP_WEIGHTS[None], limits, cut_off)[0])
        else:
            bound = self._best_price(box, level, cut_off)
        return math.inf if self._is_over_a_cap() else float(bound)

    def _best_price(self, box: Box, level: float, cut_off: float) -> float:
        """The bound is concave in the price, so each zoom looks around the best so far."""
        self._add_goals(box, surplus_weights(level)[None], 0.0)
        prices, new = np.empty(0), _FIRST_PRICES
        for _ in range(1 + _ZOOMS):
            self._add_goals(box, AZP_WEIGHTS + new[:, None] * surplus_weights(level), cut_off)
            prices, bounds = np.append(prices, new), self._least[:, 1:].sum(axis=0)
            ordered = np.sort(prices)
            best = int(np.searchsorted(ordered, prices[bounds.argmax()]))
            around = ordered[max(best - 1, 0)], ordered[min(best + 1, len(prices) - 1)]
            new = np.linspace(*around, _PRICES_IN_A_ZOOM + 2)[1:-1]
        return float(bounds.max())

    def _add_goals(self, box: Box, goals: Floats, cap: float) -> None:
        pairs = zip(self._steps, self._step_boxes(box), strict=True)
        least = [step.least_sums(own, goals, NO_LIMITS) for step, own in pairs]
        self._least = np.hstack([self._least, np.maximum(least, -1e30)])
        self._goals = np.vstack([self._goals, goals])
        self._caps = np.append(self._caps, [cap] * len(goals))

    def _is_over_a_cap(self) -> bool:
        return bool(np.isinf(self._least).any() or (self._least.sum(axis=0) > self._caps).any())

    def _limits(self, step: int) -> Floats:
        room = self._caps - np.delete(self._least, step, axis=0).sum(axis=0)
        return np.column_stack([self._goals, room])[room < 1e20]

    def _round(self, box: Box, clock: Clock) -> bool:
        for index, (step, own) in enumerate(zip(self._steps, self._step_boxes(box), strict=True)):
            if not step.tighten(own, self._limits(index), clock):
                return False
            if index + 1 < len(self._steps) and not clock.is_up:  # pass on what it has shown
                self._least[index] = np.maximum(
                    self._least[index], step.least_sums(own, self._goals)
                )
                if self._is_over_a_cap() or not is_possible(self._model, box):
                    return False
        return True

    def _step_boxes(self, box: Box) -> list[Box]:
        """Each step's box, as views."""
        ends = np.cumsum([len(step.model.kind) for step in self._steps])[:-1]
        by_mode = (np.split(array, ends) for array in (box.alive, box.flow, box.drop))
        heads = np.split(box.head, len(self._steps))
        return [Box(*arrays) for arrays in zip(*by_mode, heads, strict=True)]
