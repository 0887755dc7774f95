import numpy as np
import pytest

from comparison.analysis import analyse
from comparison.analysis.best_front import feasible_front, spread
from reports import write_reports
from scenarios.loading import problem_from_bytes
from scenarios.pareto import lowest_azp_at
from tests.builders import TWO_SOURCES, case_text, random_designs
from tests.run_builders import bound_rows, judged, reported_by, solver_run, write_run

AWKWARD_CHOICES = """
[[new_pipes]]
id = "#import"
from = "A"
to = "<b>$x$"
length_m = 900
roughness = 130
diameters_mm = [100, 150]
cost_per_m = [50, 80]

[[boundary_valves]]
id = "=1+1"
pipe = "BD"

[[prvs]]
id = "</script><script>"
pipe = "HA"
into = "A"
setting_m = [10.0, 45.0]
cost = 9000

[[prvs]]
id = '$\\bad{$[red]'
pipe = "LD"
into = "D"
setting_m = [15.0, 45.0]
cost = 9000
"""


@pytest.fixture(scope="session")
def awkward_run(tmp_path_factory):
    """A reported run of three solvers, whose names would be markup if they were not escaped."""
    network = TWO_SOURCES.replace(" C ", " <b>$x$ ").replace("\nC ", "\n<b>$x$ ")
    case = case_text(AWKWARD_CHOICES, hours=range(10), min_pressure=15.0).replace(
        'name = "small"',
        'name = "<script>alert(1)</script> $x$"\ndescription = "#import {{ 7*7 }} *bold*"',
    )
    problem = problem_from_bytes(case.encode(), network.replace("2:00", "9:00").encode())
    designs = random_designs(problem, 120)
    designs.setting_m[:] = designs.setting_m[:, :, :1] + np.linspace(0, 0.2, 10)
    rows = judged(problem, designs)
    front = feasible_front(rows)
    levels = np.linspace(front["resilience"].min(), front["resilience"].max(), 5)
    found = lowest_azp_at(front["azp_m"].to_numpy(), front["resilience"].to_numpy(), levels)
    runs = [solver_run(name, seed) for name in ("wide", "narrow") for seed in (1, 2)]
    runs.append(solver_run("exact", label="exact", notes=("[red]valve[/red] \x1b[2J=1+1",)))
    solutions = [
        reported_by("wide", front, 1),
        reported_by("wide", front[1:], 2),
        reported_by("narrow", front[::2], 1),
        reported_by("narrow", front[::3], 2),
        reported_by("exact", spread(rows, 9).assign(azp_claimed_m=lambda r: r["azp_m"] + 0.25)),
    ]
    bounds = [
        bound_rows("wide", [*levels, 2.0], [*(found * 0.9825), np.inf]),
        bound_rows("exact", levels, found * 0.5, "quadratic"),
    ]
    history = [front[::4].assign(solver="wide", seed=1, snapshot=1, seconds=0.5, evaluations=90)]
    folder = write_run(tmp_path_factory.mktemp("run"), problem, runs, solutions, bounds, history)
    analyse(folder)
    write_reports(folder)
    return folder
