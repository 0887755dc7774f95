"""What the referee finds of one design: its objectives, and its worst under each limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.conditions import Condition, Conditions
from scenarios.limits import SEARCH_SLACK, Limit
from scenarios.simulation.worst import Worst


@dataclass(frozen=True, eq=False)
class Course:
    """A design's solved states, at held hours or through a run. Arrays are [state, ...]."""

    time_s: Ints
    step: Ints  # whose settings apply
    sound: Bools  # EPANET has converged on a possible state, with no junction cut off
    excess: Floats  # [state, limit of Problem.bounds]
    prv_flow_m3_s: Floats
    conditions: Callable[[Sequence[int] | Ints], Conditions]  # the inputs of some of the states
    cut_off: Bools  # [node]: in any of them
    fault: str  # a clause on the first that is not sound

    def hardest(self, beyond: float = SEARCH_SLACK) -> Conditions:
        """For each step and limit, the sound state of most excess, if that is `beyond` so much."""
        hardest = set()
        for step in np.unique(self.step[self.sound]):
            states = np.flatnonzero(self.sound & (self.step == step))
            excess = self.excess[states]
            hardest.update(states[excess.argmax(axis=0)[excess.max(axis=0) > beyond]].tolist())
        return self.conditions(sorted(hardest))

    def deficit_m(self, step_count: int) -> Floats:
        """[step]: the most by which a pressure is short while its settings apply."""
        deficit_m = np.zeros(step_count)
        np.maximum.at(deficit_m, self.step[self.sound], self.excess[self.sound, 0])
        return deficit_m


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """Figures are over the sound states."""

    azp_m: float
    resilience: float
    course: Course
    worst: dict[Limit, Worst]
    deficit_m: Floats  # [step]: as in its course, or more in a fire or a contingency
    faults: tuple[str, ...]  # clauses, the gravest first; a feasible design has none
    failed: tuple[Condition, ...] = ()  # the worst fires and contingencies that it fails
    peaks: tuple[Condition, ...] = ()  # the states that set the triggers of its overrides

    @property
    def is_sound(self) -> bool:
        return bool(self.course.sound.all())

    def also(
        self, worst: Worst, fault: str, deficit_m: Floats, failed: Sequence[Condition]
    ) -> Self:
        """Under one more limit."""
        return replace(
            self,
            worst=self.worst | {worst.limit: worst},
            faults=(*self.faults, fault) if fault else self.faults,
            deficit_m=np.maximum(self.deficit_m, deficit_m),
            failed=(*self.failed, *failed),
        )
