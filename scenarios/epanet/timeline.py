"""An open network through time: its demands, and its extended-period run."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from scipy.sparse import csr_array

from scenarios.demands import Demands
from scenarios.epanet.toolkit import Count, Option, Project, TimeValue
from scenarios.long_work import checkpoint
from scenarios.units import Units

# A file's run is solved at least this well. EPANET takes no finer accuracy from a file.
RUN_ACCURACY, LEAST_TRIALS, EXTRA_TRIALS = 1e-5, 200, 10

_UNCONVERGED_TIMES = 50  # a state that uses up its trials costs as much as so many others
_most_times: ContextVar[float] = ContextVar("most_times", default=np.inf)


class RunTooLong(Exception):
    """A tank that keeps emptying can make EPANET solve every few seconds of a run."""


@contextmanager
def runs_capped_at(solved_times: int) -> Iterator[None]:
    """Within this, `each_time` raises `RunTooLong` in a run that has more."""
    token = _most_times.set(solved_times)
    try:
        yield
    finally:
        _most_times.reset(token)


def read_demands(project: Project, units: Units) -> Demands:
    patterns = [np.ones(1)]  # EPANET's pattern 0
    for pattern in range(1, project.integer("getcount", Count.PATTERNS) + 1):
        periods = np.arange(project.integer("getpatternlen", pattern)) + 1
        patterns.append(project.gather("getpatternvalue", pattern, periods)())
    categories = [
        (node, category, project.integer("getdemandpattern", node, category))
        for node in range(1, project.node_count + 1)
        for category in range(1, project.integer("getnumdemands", node) + 1)
    ]
    node, category, used = np.array(categories, dtype=np.int64).reshape(-1, 3).T
    scale = project.option(Option.DEMAND_MULTIPLIER) * units.flow_m3_s
    base = project.gather("getbasedemand", node, category)() * scale
    return Demands(
        csr_array((base, (node - 1, used)), shape=(project.node_count, len(patterns))),
        tuple(patterns),
        project.time(TimeValue.PATTERN_START),
        project.time(TimeValue.PATTERN_STEP),
    )


def solved_times(project: Project, report_step: int, end_s: int) -> Iterator[tuple[int, bool]]:
    """Run the extended period with this report step. Yields each time, and if it converged.

    Rounding keeps some networks from ever reaching RUN_ACCURACY; their own then has to do.
    """
    own_accuracy = project.option(Option.ACCURACY)
    project.set_time(TimeValue.DURATION, end_s)
    project.set_time(TimeValue.REPORT_STEP, report_step)
    project.set_option(Option.TRIALS, max(project.option(Option.TRIALS), LEAST_TRIALS))
    project.set_option(Option.EXTRA_TRIALS, max(project.option(Option.EXTRA_TRIALS), EXTRA_TRIALS))
    project.restart()
    while True:
        project.set_option(Option.ACCURACY, RUN_ACCURACY)
        checkpoint()
        seconds, converged = project.solve()
        if not converged and own_accuracy > RUN_ACCURACY:
            project.set_option(Option.ACCURACY, own_accuracy)
            seconds, converged = project.solve()
        yield seconds, converged
        if not project.advance():
            return


def each_time(project: Project) -> Iterator[tuple[int, bool]]:
    """Run the extended period as the project has it. Yields each time, and if it converged."""
    project.restart()
    left, has_more = _most_times.get(), True
    while has_more:
        time_s, converged = project.solve()
        if (left := left - (1 if converged else _UNCONVERGED_TIMES)) < 0:
            raise RunTooLong
        yield time_s, converged
        if has_more := project.advance():
            checkpoint()
