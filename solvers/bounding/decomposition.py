"""Bounds for cases of many steps, one part of the design space at a time.

Given the design, only the resilience row joins the steps. For any price p >= 0, a design with
resilience >= e has

    AZP >= the sum over steps of min(AZP_t - p (N_t - e D_t)).

Each step's states are divided into cells. A cell keeps a lower bound on that minimum for a grid
of p and e, so it serves every level. The cells that hold a level's bound down are split next.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.arrays import Floats
from scenarios.problem import Problem
from solvers.bounding.branching import looseness, split, without_options
from solvers.bounding.step_lp import StepLp
from solvers.clock import Clock
from solvers.contract import HeadLoss
from solvers.minlp.model import Box, build_model
from solvers.minlp.modes import EPANET

# Raising every head by 1 m adds 1 to both AZP and N, so prices that matter crowd around 1.
_PRICES = np.append(0.0, np.exp(0.2 * np.sinh(np.linspace(-3.2, 4.0, 48))))
_GRID_LEVELS = 4
_ROOT_ROUNDS, _CELL_ROUNDS = 3, 2
_WORTH_SPLITTING = 0.1  # of the loosest cell's looseness


class _Step:
    def __init__(self, lp: StepLp, levels: Floats) -> None:
        self._lp = lp
        grid = np.linspace(levels.min(), levels.max() + 1e-9, _GRID_LEVELS)
        level, price = (axis.ravel() for axis in np.meshgrid(grid, _PRICES))
        self._weights = np.column_stack([np.ones_like(price), -price, price * level])
        # A minimum of linear functions of e is concave, so it lies above its interpolant.
        self._mix = np.array([np.interp(levels, grid, unit) for unit in np.eye(_GRID_LEVELS)])
        self._boxes: list[Box] = []
        self._tables: list[Floats] = []  # each [price, level]
        self.areas: list[float] = []
        self.least = np.full((len(_PRICES), len(levels)), np.inf)  # over the cells

    def add(self, box: Box, rounds: int, clock: Clock, known: Floats | float = -np.inf) -> None:
        if not self._lp.shrink(box, rounds, clock):
            return
        bounds = self._lp.least_sums(box, self._weights).reshape(-1, _GRID_LEVELS)
        if np.isposinf(bounds).any():
            return
        table = np.maximum(np.maximum(bounds, -1e12) @ self._mix, known)
        self._boxes.append(box)
        self._tables.append(table)
        self.areas.append(float(looseness(self._lp.model, box).max()))
        self.least = np.minimum(self.least, table)

    def lowest_cell(self, price: int, level: int) -> int:
        return int(np.argmin([table[price, level] for table in self._tables]))

    def split(self, cell: int, clock: Clock) -> None:
        box, table, _ = self._boxes.pop(cell), self._tables.pop(cell), self.areas.pop(cell)
        self.least = np.min([np.full_like(table, np.inf), *self._tables], axis=0)
        for half in split(self._lp.model, box):
            self.add(half, _CELL_ROUNDS, clock, table)


def bound_designs(
    problem: Problem,
    head_loss: HeadLoss,
    excluded: Sequence[int],
    levels: Floats,
    targets: Floats,
    clock: Clock,
) -> Floats:
    """[level]: bounds on AZP for the designs that take none of the `excluded` options.

    Stops when all reach their targets, or when the time is up.
    """
    steps = []
    for index in range(problem.step_count):
        if clock.is_up:
            return np.full(len(levels), -np.inf)
        model, box = build_model(problem, head_loss, EPANET, [index])
        # Every step needs a cell, so no one of them may use up the time.
        share = clock.part(0.8 / (problem.step_count - index))
        steps.append(_Step(StepLp(model, box), levels))
        steps[-1].add(
            without_options(model, box, np.array(excluded, dtype=int)), _ROOT_ROUNDS, share
        )
        if not steps[-1].areas:
            return np.full(len(levels), np.inf)
    turns = np.ones(len(levels))
    while True:
        by_price = np.sum([step.least for step in steps], axis=0)
        bounds = by_price.max(axis=0)
        if (bounds >= targets).all() or clock.is_up:
            return bounds
        # A target may be out of reach, so no level keeps the turn for ever.
        level = int(np.argmax((targets - bounds) / np.maximum(np.abs(targets), 1.0) / turns))
        turns[level] += 1
        price = int(by_price[:, level].argmax())
        cells = [(step, step.lowest_cell(price, level)) for step in steps]
        loosest = max(step.areas[cell] for step, cell in cells)
        for step, cell in cells:
            if step.areas[cell] >= _WORTH_SPLITTING * loosest and not clock.is_up:
                step.split(cell, clock)
