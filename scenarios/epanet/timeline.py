"""An open network through time: its demands, and its extended-period run."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from scenarios.arrays import Floats
from scenarios.epanet.toolkit import Count, Option, Project, TimeValue

# A file's run is solved at least this well. EPANET takes no finer accuracy from a file.
RUN_ACCURACY, LEAST_TRIALS, EXTRA_TRIALS = 1e-5, 200, 10


def read_demands(project: Project, times_s: Sequence[int]) -> Floats:
    """[time, node]: full demands in the file's units, summed over categories."""
    factors = _pattern_factors(project, times_s)
    demands = np.zeros((len(times_s), project.node_count))
    for node, pattern, base in _base_demands(project):
        demands[:, node] += base * factors[pattern]
    return demands * project.option(Option.DEMAND_MULTIPLIER)


def read_total_demand(project: Project, times_s: Sequence[int]) -> Floats:
    """[time]: what the whole network draws, in the file's units, without its inflows."""
    factors = _pattern_factors(project, times_s)
    totals = np.zeros(len(factors))
    for _, pattern, base in _base_demands(project):
        totals[pattern] += max(base, 0.0)
    return (totals[:, None] * factors).sum(axis=0) * project.option(Option.DEMAND_MULTIPLIER)


def solved_times(
    project: Project, hours: Sequence[int], end_s: int, accuracy: float = RUN_ACCURACY
) -> Iterator[tuple[int, bool]]:
    """Run the extended period, stopping at `hours` too. Yields each time, and if it converged.

    Rounding keeps some networks from ever reaching `accuracy`; their own then has to do.
    """
    own_accuracy = project.option(Option.ACCURACY)
    report_step = math.gcd(project.time(TimeValue.REPORT_STEP), *(hour * 3600 for hour in hours))
    project.set_time(TimeValue.DURATION, end_s)
    project.set_time(TimeValue.REPORT_STEP, report_step)
    project.set_option(Option.TRIALS, max(project.option(Option.TRIALS), LEAST_TRIALS))
    project.set_option(Option.EXTRA_TRIALS, max(project.option(Option.EXTRA_TRIALS), EXTRA_TRIALS))
    project.restart()
    while True:
        project.set_option(Option.ACCURACY, accuracy)
        seconds, converged = project.solve()
        if not converged and own_accuracy > accuracy:
            project.set_option(Option.ACCURACY, own_accuracy)
            seconds, converged = project.solve()
        yield seconds, converged
        if not project.advance():
            return


def _pattern_factors(project: Project, times_s: Sequence[int]) -> Floats:
    """[pattern, time]. Pattern 0 is the constant one."""
    start, step = project.time(TimeValue.PATTERN_START), project.time(TimeValue.PATTERN_STEP)
    periods = (np.array(times_s) + start) // step
    factors = [np.ones(len(periods))]
    for pattern in range(1, project.integer("getcount", Count.PATTERNS) + 1):
        length = project.integer("getpatternlen", pattern)
        used, places = np.unique(periods % length, return_inverse=True)
        values = [project.number("getpatternvalue", pattern, int(period) + 1) for period in used]
        factors.append(np.array(values)[places])
    return np.array(factors)


def _base_demands(project: Project) -> Iterator[tuple[int, int, float]]:
    """Each demand category's node, pattern and base demand."""
    for node in range(1, project.node_count + 1):
        for category in range(1, project.integer("getnumdemands", node) + 1):
            pattern = project.integer("getdemandpattern", node, category)
            yield node - 1, pattern, project.number("getbasedemand", node, category)
