"""Says beforehand how long a command will take, where one design's verdict is slow.

A verdict is never cut short, so no time limit can cover all of them. These figures are measured,
and so only ever go into words: budgets rest on counts, which repeat.
"""

import math
import time
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from comparison.runner.tasks import plan_tasks
from comparison.settings import Settings
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.judging.fire_day import fire_cost_s, fire_count
from scenarios.judging.referee import verdict_cost_s
from scenarios.long_work import duration
from scenarios.problem import Problem
from scenarios.simulation.draws import EpanetDrawer
from scenarios.wording import counted, listed

_SLOW_S = 0.5  # for one verdict
_TIMED_FIRES, _TIMED_PARTS = 50, 5
_FEW_VERDICTS = 20  # a search that can afford fewer finds little
# Verdicts, at the most that is usual: to find what stops a PRV going lower; to tidy one design.
_VERDICTS_A_PRV, _TIDYING_VERDICTS = 2, 3


@dataclass(frozen=True)
class _Pace:
    """Seconds for one design."""

    problem: Problem
    without_fires_s: float
    fires_s: float

    @property
    def verdict_s(self) -> float:
        return self.without_fires_s + self.fires_s

    def __str__(self) -> str:
        fires = f", with its {counted(fire_count(self.problem), 'fire')}," * self.problem.has_fires
        return f"EPANET's verdict on one design{fires} takes about {duration(self.verdict_s)} here."


def timed_fires_s(problem: Problem) -> float:
    """How long one design's fires take on this machine now, from a sample of today's."""
    if not problem.has_fires:
        return 0.0
    today, each_s = as_it_is(problem), []
    sample = np.unique(np.linspace(0, len(problem.hydrants) - 1, _TIMED_FIRES).astype(int))
    with closing(EpanetDrawer(today)) as drawer:
        for part in np.array_split(sample, min(_TIMED_PARTS, len(sample))):
            started = time.perf_counter()
            drawer.draw(
                Designs.blank(today, 1), 0, problem.hydrants[part], problem.fire_flows_m3_s[part]
            )
            each_s.append((time.perf_counter() - started) / len(part))
    return float(np.median(each_s)) * fire_count(problem)


def _pace(problem: Problem) -> _Pace | None:
    """None if verdicts are quick."""
    if (cost_s := verdict_cost_s(problem)) < _SLOW_S:
        return None
    return _Pace(problem, cost_s - fire_cost_s(problem), timed_fires_s(problem))


def verdicts_forecast(problem: Problem, designs: int, most: int = 0) -> list[str]:
    """For judging today's network and so many designs, or up to `most`, one after another."""
    if not (pace := _pace(problem)):
        return []
    least_s, most_s = ((1 + count) * pace.verdict_s for count in (designs, max(designs, most)))
    return [f"{pace} Allow {_span(least_s, most_s)} for such verdicts, with today's network's."]


def description_forecast(problem: Problem) -> list[str]:
    """For a report or an export."""
    return verdicts_forecast(problem, 1, 1 + _duty_verdicts(problem))


def _duty_verdicts(problem: Problem) -> int:
    new, cap = sum(prv.is_new for prv in problem.prvs), problem.case.limits.max_new_valves
    return _VERDICTS_A_PRV * (len(problem.prvs) - (0 if cap is None else max(new - cap, 0)))


def run_forecast(problem: Problem, settings: Settings, workers: int, is_local: bool) -> list[str]:
    """For a whole run. Only local workers share the fires that they have solved."""
    if not problem.needs_surrogate or not (pace := _pace(problem)):
        return []
    from solvers.search.budget import allowance, reported_count, trial_cost_s  # slow to import

    verdict_s, tasks = pace.verdict_s, plan_tasks(problem, settings)
    again_s = pace.without_fires_s if is_local else verdict_s  # for a design that has been judged
    limit_s, most_runs = allowance(problem, tasks[0].context)
    trial_s = trial_cost_s(problem)
    runs = min(math.ceil(limit_s / trial_s) if limit_s < math.inf else math.inf, most_runs)
    # A solver with no seed sweeps the levels. The others try their designs, with any fires on the
    # engine, so the referee solves the fires of all that is reported anew.
    sweeps = sum(not task.solver.uses_seed for task in tasks)
    searches, counts = len(tasks) - sweeps, problem.case.limits.max_new_valves or 0
    judging_s = searches * verdict_s * min(runs, reported_count(problem) / workers)
    judging_s += sweeps * verdict_s * math.ceil(settings.levels / workers)
    judging_s += verdict_s * math.ceil((counts + 1) / workers) * (counts > 0)
    parts = {
        "today's network": (verdict_s, verdict_s),
        "the solvers": (
            searches * runs * trial_s / workers,
            searches * (runs + 1) * trial_s + sweeps * (limit_s if limit_s < math.inf else 0),
        ),
        "judging their designs": (
            min(searches * verdict_s * problem.has_fires, judging_s),
            judging_s,
        ),
        "the valve counts": _counting_s(problem, trial_s, tasks[0].context.time_limit_s),
        "tidying designs": (0.0, (searches + _TIDYING_VERDICTS * (1 + counts)) * verdict_s),
        "the report's own checks": (again_s, 3 * again_s + _duty_verdicts(problem) * verdict_s),
    }
    shown = [f"{_span(*span)} for {name}" for name, span in parts.items() if span[1] > 0]
    total = _span(*(sum(ends) for ends in zip(*parts.values(), strict=True)))
    overrun = "None is cut short, so a solver may pass its time limit by one."
    if problem.has_fires:
        overrun = (
            "Searches solve fires on the compiled engine, and EPANET confirms the designs that "
            "they report. No time limit covers that."
        )
    lines = [
        f"{pace} {overrun} A whole run needs {total}, besides compiling and drawing: "
        f"{listed(shown)}."
    ]
    if searches and runs < min(_FEW_VERDICTS, most_runs):
        fewer = ", or list fewer hydrants as `junctions` under [fire]" * problem.has_fires
        lines.append(
            f"In {duration(limit_s)} a search can check only about {counted(int(runs), 'design')} "
            f"on each worker, and may find little. Give a longer --time-limit{fewer}."
        )
    return lines


def _counting_s(problem: Problem, trial_s: float, limit_s: float | None) -> tuple[float, float]:
    from solvers.search.least_azp import RUNS_A_COUNT

    if (cap := problem.case.limits.max_new_valves) is None:
        return 0.0, 0.0
    most_s = (cap + 1) * (RUNS_A_COUNT[0] + 1) * trial_s
    if limit_s:
        most_s = min(most_s, limit_s + trial_s)
    return min(trial_s, most_s), most_s


def _span(least_s: float, most_s: float) -> str:
    least, most = duration(least_s), duration(most_s)
    if least_s < 1:
        return f"up to {most}"
    return f"about {most}" if least == most else f"{least} to {most}"
