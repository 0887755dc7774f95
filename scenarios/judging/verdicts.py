"""The verdicts on a batch of designs, as the columns of a table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs, broken_rules
from scenarios.judging.verdict import Verdict
from scenarios.limits import Limit
from scenarios.problem import Problem
from scenarios.simulation.scoring import StepScores


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Figures are NaN where a state is not sound."""

    azp_m: Floats
    resilience: Floats
    excess: dict[Limit, Floats]  # the most by which each limit is missed; 0 if it is kept
    reason: tuple[str, ...]  # why a design is infeasible; '' if it is feasible

    @property
    def feasible(self) -> Bools:
        return np.array([not reason for reason in self.reason], dtype=bool)

    @staticmethod
    def of(problem: Problem, verdicts: Iterable[Verdict | str]) -> "Verdicts":
        """In place of a verdict, a design that could not be run has the reason."""
        rows, reasons = [], []
        for each in verdicts:
            reasons.append(each if isinstance(each, str) else next(iter(each.faults), ""))
            if isinstance(each, str) or not each.is_sound:
                rows.append([np.nan] * (2 + len(problem.limits)))
            else:
                excess = (each.worst[limit].largest for limit in problem.limits)
                rows.append([each.azp_m, each.resilience, *excess])
        azp_m, resilience, *columns = np.reshape(rows, (-1, 2 + len(problem.limits))).T
        by_limit = dict(zip(problem.limits, columns, strict=True))
        return Verdicts(azp_m, resilience, by_limit, tuple(reasons))

    @staticmethod
    def join(batches: Iterable["Verdicts"]) -> "Verdicts":
        parts = list(batches)
        return Verdicts(
            np.concatenate([part.azp_m for part in parts]),
            np.concatenate([part.resilience for part in parts]),
            {x: np.concatenate([part.excess[x] for part in parts]) for x in parts[0].excess},
            tuple(each for part in parts for each in part.reason),
        )


def combine_steps(
    problem: Problem, designs: Designs, steps: Sequence[StepScores], *, generalised: bool = False
) -> Verdicts:
    """For a case of held hours alone."""
    converged = np.all([step.converged for step in steps], axis=0)
    connected = np.all([step.connected for step in steps], axis=0)
    sound = np.all([step.sound for step in steps], axis=0)
    blank = np.where(sound, 0.0, np.nan)
    surplus = sum((step.surplus_power for step in steps), blank)
    available = sum((step.available_power for step in steps), blank)
    if generalised:
        available = np.where(surplus < 0, problem.required_power.sum(), available)
    largest = np.max([step.excess for step in steps], axis=0).T + blank
    excess: dict[Limit, Floats] = dict(zip(problem.bounds, largest, strict=True))
    failures = (
        (~connected, "a junction is cut off"),
        (~converged, "EPANET did not converge"),
        (~sound, "EPANET left a valve or a tank in an impossible state"),
        *(
            (size > limit.tolerance, f"a {limit.quantity} is {limit.beyond} its {limit.extreme}")
            for limit, size in excess.items()
        ),
    )
    reasons = tuple(
        rule or next((text for failed, text in failures if failed[row]), "")
        for row, rule in enumerate(broken_rules(problem, designs))
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        resilience = surplus / available
    azp_m = sum((step.azp_m for step in steps), blank) / len(steps)
    return Verdicts(azp_m, resilience, excess, reasons)
