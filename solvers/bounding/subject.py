"""What a proof is about: steady states, each with its share of the objectives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.exporting.export_options import HEAD_ERROR_M
from scenarios.problem import Problem
from scenarios.simulation.extended_period import todays_record
from scenarios.stand_in import held_problem, moment_of
from scenarios.times import HOUR_S, steps_in_force
from solvers.contract import TRUE_LAWS, HeadLoss
from solvers.minlp.modes import EPANET, Tolerances


@dataclass(frozen=True, eq=False)
class Subject:
    problem: Problem  # of held hours
    head_loss: HeadLoss
    shares: Floats  # [step]
    setting_of_step: Ints | None = None  # [step]: which of a schedule's settings it has
    tolerances: Tolerances = EPANET

    @cached_property
    def distinct(self) -> tuple[Ints, Ints, Ints]:
        """The first step of each kind, each step's kind, and how many are of each kind."""
        network = self.problem.network
        inputs = (network.demand_m3_s, network.source_head_m, network.closed, network.setting)
        setting = 0 * self.shares if self.setting_of_step is None else self.setting_of_step
        # The states of most demand come first, since they rule out most.
        keys = np.column_stack([-network.demand_m3_s.sum(axis=1), setting, self.shares, *inputs])
        found = np.unique_all(np.nan_to_num(keys, nan=-1e300).view([("", float)] * keys.shape[1]))
        return found.indices, found.inverse_indices.ravel(), found.counts


def held_subject(problem: Problem, head_loss: HeadLoss | None = None) -> Subject:
    shares = np.full(problem.step_count, 1 / problem.step_count)
    return Subject(problem, head_loss or TRUE_LAWS[problem.network.head_loss], shares)


def what_joins_states(problem: Problem) -> str | None:
    """What keeps a whole period from being a sum of states that are known before any design is."""
    network = problem.original
    decided = {prv.link for prv in problem.prvs} | {valve.link for valve in problem.boundary_valves}
    if len(network.tanks):
        return "tanks carry water from one time to the next"
    if links := sorted(network.responsive_links - decided):
        return f"a rule or a pressure control acts on link {network.links[links[0]].id}"
    return None


def period_subject(problem: Problem) -> Subject:
    """Every state of the run of a problem in which nothing joins states."""
    record = todays_record(problem)
    solved_s = record.series.time_s
    on_the_hour = np.arange(-problem.original.start_clock_s % HOUR_S, solved_s[-1], HOUR_S)
    times_s = np.union1d(solved_s, on_the_hour)
    rows = np.searchsorted(solved_s, times_s[:-1], side="right") - 1
    series, setting = record.series, steps_in_force(problem, times_s[:-1])
    inputs = (problem.original.demands.at(solved_s), series.source_head_m, series.closed)
    states = np.nan_to_num(np.column_stack([*inputs, series.setting]), nan=-1e300)[rows]
    # A state that lasts through several solved times is one step.
    changes = np.diff(np.column_stack([states, setting]), axis=0).any(axis=1)
    starts = np.flatnonzero(np.append(True, changes))
    held = held_problem(problem, [moment_of(problem, record, row) for row in rows[starts].tolist()])
    shares = np.diff(times_s[[*starts, -1]]) / times_s[-1]
    law, tolerances = TRUE_LAWS[problem.network.head_loss], EPANET._replace(loss_m=HEAD_ERROR_M)
    return Subject(held, law, shares, setting[starts], tolerances)
