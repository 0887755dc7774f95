"""A case in the making, with the reason for each entry."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scenarios.arrays import Floats
from scenarios.assembly import assemble, fresh_id
from scenarios.case import Case
from scenarios.designs import Designs
from scenarios.judging.simulation import Simulator, States
from scenarios.network import Network
from scenarios.problem import Problem


@dataclass
class Draft:
    case: Case
    network: Network  # frozen at the case's hours
    notes: list[str]  # for the terminal, and for the top of the case file
    hour_reasons: dict[int, str] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # by the id of a pipe or a PRV
    settings_m: dict[str, Floats] = field(default_factory=dict)  # of the PRVs in place, by id

    def add(self, **entries: tuple[Any, ...]) -> None:
        self.case = self._with(entries)

    def problem(self, **entries: tuple[Any, ...]) -> Problem:
        """The case so far, with more entries on trial."""
        return assemble(self._with(entries), self.network, label=self.case.network.file)

    def designs(self, problem: Problem, count: int = 1) -> Designs:
        """Copies of the design that has the PRVs of `settings_m`, and builds nothing else."""
        designs = Designs.blank(problem, count)
        for index, prv in enumerate(problem.prvs):
            designs.setting_m[:, index] = self.settings_m.get(prv.id, np.nan)
        return designs

    def simulate(self, problem: Problem, *, rough: bool = False) -> list[States]:
        """That design's state at each step."""
        with Simulator(problem, warm=rough, rough=rough) as simulator:
            design = self.designs(problem)
            return [simulator.simulate(design, step) for step in range(problem.step_count)]

    def top_setting(self, outlet: int, at_least_m: float) -> float:
        """A round top for a PRV's range, clear of the static pressure under any source.

        Searches favour the ends of a range, and EPANET never reopens a shut PRV whose setting is
        within 0.15 mm of its inlet pressure.
        """
        static_m = self.network.source_head_m - self.network.elevation_m[outlet]
        top_m = float(math.ceil(at_least_m))
        while (np.abs(static_m - top_m) < 0.01).any():
            top_m += 0.5
        return top_m

    def unused_id(self, wanted: str) -> str:
        return fresh_id(wanted, {*self.network.link_index, *self.reasons})

    def _with(self, entries: dict[str, tuple[Any, ...]]) -> Case:
        longer = {key: (*getattr(self.case, key), *more) for key, more in entries.items()}
        return self.case.model_copy(update=longer)


def some(names: list[str], shown: int = 5) -> str:
    """A list for a message, cut short."""
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" * (len(names) > shown))
