"""Solvers propose and EPANET judges: the table that holds a claim beside its verdict."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from comparison.storage.run_folder import score_columns
from scenarios import effort
from scenarios.arrays import Floats
from scenarios.designs import Designs, design_columns
from scenarios.judging.referee import judge, verdict_cost_s
from scenarios.judging.verdicts import Verdicts, combine_steps
from scenarios.long_work import Stopped, checkpoint, tell_watcher
from scenarios.problem import Problem
from scenarios.simulation.scoring import StepScores, score_step
from scenarios.simulation.steady_state import Simulator
from solvers.contract import Front, Workers

_JOB_S = 1.0  # of whole verdicts, over a period or with fires
_STEP_JOB_S, _LEAST_BATCH = 3.0, 50  # of one step of many designs


def verdict_table(
    problem: Problem,
    designs: Designs,
    azp_claimed_m: Floats | float = np.nan,
    resilience_claimed: Floats | float = np.nan,
) -> pd.DataFrame:
    """The columns of solutions.csv from `azp_claimed_m` on. `resilience` is always Todini's."""
    return _table(problem, designs, judge(problem, designs), azp_claimed_m, resilience_claimed)


def judge_fronts(problem: Problem, fronts: Sequence[Front], workers: Workers) -> list[pd.DataFrame]:
    """A verdict table for each front, with the simulations spread over the workers.

    After a request to stop, the tables end at the last design that was judged in full.
    """
    designs = Designs.join([front.designs for front in fronts])
    azp_m = np.concatenate([front.azp_m for front in fronts], dtype=float)
    resilience = np.concatenate([front.resilience for front in fronts], dtype=float)
    spread = _judge_whole if problem.needs_surrogate else _judge_steps
    batches, done = [Verdicts.of(problem, [])], 0
    with suppress(Stopped):
        for batch in spread(problem, designs, workers):
            batches.append(batch)
            done += len(batch.feasible)
            tell_watcher(f"EPANET has judged {done:,} of {len(designs):,} designs")
    table = _table(problem, designs[:done], Verdicts.join(batches), azp_m[:done], resilience[:done])
    ends = np.cumsum([0, *(len(front.designs) for front in fronts)])
    return [table.iloc[start:end] for start, end in pairwise(ends)]


def _judge_steps(problem: Problem, designs: Designs, workers: Workers) -> Iterator[Verdicts]:
    """Jobs are cut by step first, because designs that agree at a step are simulated only once."""
    size = int(_STEP_JOB_S / effort.steady_states_s(len(problem.network.links), 1))
    batches = _batches(designs, max(size, _LEAST_BATCH))
    jobs = [
        [workers.submit(_score, problem, batch, step) for step in range(problem.step_count)]
        for batch in batches
    ]
    return (
        combine_steps(problem, batch, [step.result() for step in steps])
        for batch, steps in zip(batches, jobs, strict=True)
    )


def _judge_whole(problem: Problem, designs: Designs, workers: Workers) -> Iterator[Verdicts]:
    batches = _batches(designs, math.ceil(_JOB_S / verdict_cost_s(problem)))
    jobs = [workers.submit(judge, problem, batch) for batch in batches]
    return (job.result() for job in jobs)


def _batches(designs: Designs, size: int) -> list[Designs]:
    return [designs[start : start + size] for start in range(0, max(len(designs), 1), size)]


def _score(problem: Problem, designs: Designs, step: int) -> StepScores:
    checkpoint()  # before a large network is opened
    with Simulator(problem) as simulator:
        return score_step(simulator, designs, step)


def _table(
    problem: Problem,
    designs: Designs,
    verdicts: Verdicts,
    azp_claimed_m: Floats | float,
    resilience_claimed: Floats | float,
) -> pd.DataFrame:
    figures = {"azp_m": verdicts.azp_m, "resilience": verdicts.resilience}
    figures |= {limit.column: size for limit, size in verdicts.excess.items()}
    scores = pd.DataFrame(figures).assign(feasible=verdicts.feasible)
    scores = scores.assign(azp_claimed_m=azp_claimed_m, resilience_claimed=resilience_claimed)
    scores = scores[list(score_columns(problem))]
    design = pd.DataFrame(designs.to_rows().astype(float), columns=design_columns(problem))
    return pd.concat([scores, design], axis=1)
