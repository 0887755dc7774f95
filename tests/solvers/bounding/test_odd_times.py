"""Random networks with odd times and loose accuracies: the claims, and the bounds over a period.

ODD_TIMES_SEEDS=1000 runs that many networks.
"""

import os
import re

import numpy as np
import pytest

from benchmarks.plain_period import run_plain
from scenarios.designs import Designs
from scenarios.judging.consequences import today
from scenarios.judging.referee import judge
from tests.period_builders import scheduled
from tests.solvers.bounding.proofs import depth_under, prove

SEEDS = int(os.environ.get("ODD_TIMES_SEEDS", 6))
FINE = "[TIMES]\nHydraulic Timestep 0:01\nReport Timestep 0:01\n[OPTIONS]\nAccuracy 0.00001\n"


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60:02d}"


def odd_network(random):
    """A loop and a branch behind a long main, beside a large draw that hides their flows."""
    step = random.choice((35, 50, 60, 90, 120, 180))
    duration = int(step * random.uniform(2, 5)) // (unit := random.choice((1, 5, 30))) * unit
    swing = random.choice((0.01, 0.1, 0.6))  # a slight change ends EPANET's trials soonest
    ground, demand = random.uniform(0, 15, 5).round(2), random.uniform(1, 4, 5).round(3)
    ends = ("R J0", "J0 J1", "J1 J2", "J2 J3", "J1 J3", "J3 J4")
    sizes = zip(ends, random.uniform(200, 1500, 6), (175, 150, 125, 125, 100, 100), strict=True)
    shut = np.sort(random.choice(duration, 2, replace=False))
    lines = [
        "[JUNCTIONS]",
        *(f"J{n} {ground[n]} {demand[n]} {random.choice(('a', 'b'))}" for n in range(5)),
        f"Works 10 {random.choice((1, 60, 200))}",
        f"[RESERVOIRS]\nR 110 {random.choice(('', 'level'))}\n[PIPES]\nW R Works 100 400 120",
        *(f"P{n} {nodes} {length:.0f} {size} 120" for n, (nodes, length, size) in enumerate(sizes)),
        "[PATTERNS]\nlevel 1.0 0.97 1.02",
        *(
            f"{name} " + " ".join(f"{x:.4f}" for x in 1 + random.uniform(-swing, swing, count))
            for name, count in (("a", 4), ("b", 3))
        ),
        "[CONTROLS]",
        *[f"LINK P4 CLOSED AT TIME {clock(shut[0])}\nLINK P4 OPEN AT TIME {clock(shut[1])}"]
        * random.integers(2),
        f"[TIMES]\nDuration {clock(duration)}\nPattern Timestep {clock(step)}",
        f"Hydraulic Timestep {clock(random.choice((25, 45, 60, 120)))}",
        f"Report Timestep {clock(random.choice((40, 60, 120, 360)))}",
        f"Report Start {clock(random.choice((0, 0, 70)))}",
        f"Pattern Start {clock(random.choice((0, step, 30, 95, random.integers(600))))}",
        f"Start ClockTime {clock(start := random.choice((0, 390, 1325, random.integers(1440))))}",
        f"[OPTIONS]\nUnits LPS\nAccuracy {random.choice((0.001, 0.01, 0.1))}\n[END]\n",
    ]
    hours = (start + random.integers(duration + 60, size=random.integers(1, 4))) // 60 % 24
    return "\n".join(lines), np.unique(hours).tolist()


def choices(random):
    sites = random.permutation([("P0", "J0"), ("P1", "J1"), ("P2", "J2"), ("P5", "J4")])
    return "".join(
        f'[[prvs]]\nid = "V{pipe}"\npipe = "{pipe}"\ninto = "{into}"\nsetting_m = [15.0, 90.0]\n'
        + "optional = true\n" * random.integers(2)
        for pipe, into in sites[: random.integers(1, 4)]
    )


def random_designs(problem, count, random):
    """Many near the lowest settings, where a bound is tightest, and some of one setting all day."""
    designs = Designs.blank(problem, count)
    share = random.random(designs.setting_m.shape) * random.random((count, 1, 1)) ** 2
    share[::3] = share[::3, :, :1]
    share[0] = 1.0
    designs.setting_m[:] = 15 + 75 * share
    optional = [prv.optional for prv in problem.prvs]
    designs.setting_m[(random.random((count, len(optional))) < 0.3) & optional] = np.nan
    return designs


def finely(path):
    """Plain EPANET's run of a file at steps of a minute, and at its tightest accuracy."""
    fine = path.with_name("fine.inp")
    fine.write_text(re.sub(r"\[END\]", FINE + "FlowChange 0.0001\n[END]", path.read_text()))
    return run_plain(fine)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_claims_are_true_of_the_export_and_no_design_is_under_a_bound(tmp_path, seed):
    random = np.random.default_rng(seed)
    inp, schedule = odd_network(random)
    case = scheduled(tmp_path, inp, choices(random), schedule, min_pressure=15.0)
    problem, azp_m = case.problem, case.checker.azp_m
    assert today(problem).azp_m[0] == pytest.approx(
        azp_m(finely(tmp_path / "small.inp")), abs=0.005
    )
    designs = random_designs(problem, 40, random)
    verdicts = judge(problem, designs)
    assert np.isfinite(verdicts.azp_m).all()
    for row in (1, np.where(verdicts.feasible, verdicts.azp_m, np.inf).argmin()):
        claim = pytest.approx(verdicts.azp_m[row], abs=0.005)
        assert azp_m(case.plain(designs[row])) == claim and azp_m(finely(case.path)) == claim
    points = verdicts.azp_m[verdicts.feasible], verdicts.resilience[verdicts.feasible]
    rows = prove(problem, 1.05 * points[0], points[1], moves=40)
    depth_m = depth_under(rows, *points)
    print(f"nearest design: {-depth_m:.4f} m over a bound")
    assert -np.inf < depth_m <= 0
