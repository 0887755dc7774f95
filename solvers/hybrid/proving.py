"""The hybrid's proof: bounds along its front, and the better designs that they point to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from scenarios.designs import Designs, broken_rules
from solvers.bounding.branching.prv_settings import LEAST
from solvers.bounding.levels import relax_levels
from solvers.bounding.prover import Prover
from solvers.bounding.rows import as_rows, least_possible_m, sloping_rows
from solvers.bounding.states import WeightedStates
from solvers.bounding.targets import along_front
from solvers.bounding.worker import OpenNode
from solvers.clock import Clock
from solvers.contract import Bound, Context, Front
from solvers.minlp.translation import layout_of

_START_SPACING = 40  # one layout is a start in so many stretches of the front, at most


@dataclass(frozen=True, eq=False)
class NlpStart:
    """A design to polish at a level, such as a relaxed optimum that a proof has not ruled out."""

    design: Designs
    level: float


class Proof:
    def __init__(
        self, states: WeightedStates, front: Front, tolerance: float, context: Context
    ) -> None:
        self._states, self._context = states, context
        targets = along_front(front.azp_m, front.resilience, context.levels, tolerance)
        self._prover = Prover(states, targets, context.workers)
        self._range = front.resilience.min(), front.resilience.max()
        self._followed: set[tuple[bytes, int]] = set()
        self._relaxed: tuple[Bound, ...] = ()

    @property
    def can_go_on(self) -> bool:
        return bool(self._prover.waiting)

    @property
    def can_tighten(self) -> bool:
        return self._prover.can_tighten

    def run(self, front: Front, clock: Clock, say: Callable[[str], None]) -> None:
        self._prover.targets = self._prover.targets.under(front.azp_m, front.resilience)
        self._prover.run(clock, say)

    def relax(self, clock: Clock) -> None:
        """In place of `run`, where the network is too large."""
        levels = np.linspace(*self._range, self._context.levels)
        levels[0] = min(levels[0], 0.0)
        bounds = relax_levels(self._states, levels, self._context.workers, clock)
        self._relaxed = as_rows(self._states.head_loss, levels, bounds)

    def rows(self) -> tuple[Bound, ...]:
        prover, states = self._prover, self._states
        floor_m = least_possible_m(states.problem)
        return self._relaxed or sloping_rows(
            states.head_loss, prover.targets.levels, prover.bounds, floor_m
        )

    def starts(self) -> Iterator[NlpStart]:
        """The most urgent first, and none that has been given before."""
        low, high = self._range
        for each in self._prover.most_urgent():
            if start := self._start(each):
                design, share = start.design, (start.level - low) / max(high - low, 1e-9)
                layout = np.hstack([design.diameter_mm, design.is_open, design.installed])
                key = layout.tobytes(), int(max(share, 0.0) * _START_SPACING)
                if key not in self._followed:
                    self._followed.add(key)
                    yield start

    def _start(self, each: OpenNode) -> NlpStart | None:
        """It takes the largest of the options that are open, which leave the most freedom."""
        problem, node, short_m = self._states.problem, each.node, each.lines.short_m
        interval, end = np.unravel_index(short_m.argmax(), short_m.shape)
        level = float(node.levels[interval, end])
        lowest = node.lowest_subproblems(level, each.lines.price[interval])
        read = [group[0].optimum.valves[LEAST] for group in lowest if group[0].optimum]
        if len(read) < len(lowest):
            return None
        design = layout_of(problem, node.options)
        low, high = np.reshape([prv.setting_m for prv in problem.prvs], (-1, 2)).T
        settings = np.clip(read, low, high)[self._states.distinct[1]].T
        design.setting_m[0] = np.where(design.installed[0, :, None], settings, np.nan)
        return None if broken_rules(problem, design)[0] else NlpStart(design, level)
