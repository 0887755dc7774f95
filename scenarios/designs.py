"""Designs, held as a batch of arrays, and the rules that a design must keep."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.problem import Problem


@dataclass(frozen=True, eq=False)
class Designs:
    """Any number of designs. Candidates are in the order of the case file."""

    diameter_mm: Floats  # [design, new pipe]; 0 = not built
    is_open: Bools  # [design, boundary valve]
    setting_m: Floats  # [design, PRV, step]; NaN at every step = not installed

    def __len__(self) -> int:
        return len(self.setting_m)

    def __getitem__(self, rows: int | slice | Sequence[int] | Ints | Bools) -> "Designs":
        """A smaller batch; a single index gives a batch of one."""
        picked = np.atleast_1d(np.arange(len(self))[rows])
        return Designs(self.diameter_mm[picked], self.is_open[picked], self.setting_m[picked])

    @property
    def installed(self) -> Bools:
        """[design, PRV]"""
        return ~np.isnan(self.setting_m[:, :, 0])

    @staticmethod
    def blank(problem: Problem, count: int) -> "Designs":
        """Designs to fill in: nothing built, boundary valves closed, no PRV installed."""
        return Designs(
            np.zeros((count, len(problem.new_pipes))),
            np.zeros((count, len(problem.boundary_valves)), dtype=bool),
            np.full((count, len(problem.prvs), problem.step_count), np.nan),
        )

    @staticmethod
    def join(batches: Sequence["Designs"]) -> "Designs":
        return Designs(
            np.concatenate([batch.diameter_mm for batch in batches]),
            np.concatenate([batch.is_open for batch in batches]),
            np.concatenate([batch.setting_m for batch in batches]),
        )

    def to_rows(self) -> Floats:
        """[design, column], in the order of `design_columns`."""
        _, prvs, steps = self.setting_m.shape
        settings = self.setting_m.reshape(len(self), prvs * steps)
        return np.hstack([self.diameter_mm, self.is_open, settings])

    @staticmethod
    def from_rows(problem: Problem, rows: Floats | Sequence[Sequence[float]]) -> "Designs":
        table = np.array(rows, dtype=float).reshape(len(rows), len(design_columns(problem)))
        pipes, valves = len(problem.new_pipes), len(problem.boundary_valves)
        return Designs(
            table[:, :pipes],
            table[:, pipes : pipes + valves] == 1,
            table[:, pipes + valves :].reshape(len(table), len(problem.prvs), problem.step_count),
        )


def design_columns(problem: Problem) -> list[str]:
    return (
        [f"pipe:{pipe.id}" for pipe in problem.new_pipes]
        + [f"bv:{valve.id}" for valve in problem.boundary_valves]
        + [f"prv:{prv.id}:{hour}" for prv in problem.prvs for hour in problem.hours]
    )


def new_valve_counts(problem: Problem, designs: Designs) -> Ints:
    """[design]"""
    return designs.installed[:, problem.is_new_prv].sum(axis=1)


def closure_counts(problem: Problem, designs: Designs) -> Ints:
    """[design]: the boundary valves that it shuts, and that are open today."""
    return (~designs.is_open & problem.is_open_today).sum(axis=1)


def broken_rules(problem: Problem, designs: Designs) -> list[str]:
    """For each design, the first of the case's choices and caps that it breaks, or ''."""
    rules: list[tuple[Bools, str]] = []
    for index, pipe in enumerate(problem.new_pipes):
        listed = np.isin(designs.diameter_mm[:, index], (0.0, *pipe.diameters_mm))
        rules.append((~listed, f"new pipe {pipe.id} has a diameter outside diameters_mm"))
    for index, prv in enumerate(problem.prvs):
        settings = designs.setting_m[:, index]
        within = np.all((settings >= prv.setting_m[0]) & (settings <= prv.setting_m[1]), axis=1)
        left_out = np.all(np.isnan(settings), axis=1)
        rules.append((left_out & (not prv.optional), f"PRV {prv.id} is not optional"))
        rules.append((~within & ~left_out, f"PRV {prv.id} has a setting outside setting_m"))
    for group in problem.open_groups:
        names = ", ".join(problem.boundary_valves[valve].id for valve in group.valves)
        too_many = designs.is_open[:, list(group.valves)].sum(axis=1) > group.at_most
        rules.append((too_many, f"more than {group.at_most} of {names} are open"))
    limits = problem.case.limits
    if limits.max_new_pipes is not None:
        built = (designs.diameter_mm > 0).sum(axis=1)
        rules.append((built > limits.max_new_pipes, "more pipes are built than max_new_pipes"))
    if limits.max_new_valves is not None:
        added = new_valve_counts(problem, designs)
        rules.append((added > limits.max_new_valves, "more PRVs are added than max_new_valves"))
    if limits.max_closed_valves is not None:
        too_many = closure_counts(problem, designs) > limits.max_closed_valves
        rules.append((too_many, "more valves are shut than max_closed_valves"))
    reasons = [""] * len(designs)
    for broken, reason in reversed(rules):
        for row in np.flatnonzero(broken):
            reasons[row] = reason
    return reasons
