import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.judging.referee import judge


@pytest.mark.parametrize(
    ("case", "diameter", "settings", "azp", "resilience"),
    [
        ("pescara", 0, None, 29.5784, 0.49770),
        ("pescara", 200, None, 34.1429, 0.60593),
        ("pescara", 200, (25, 13, 35), 23.0520, 0.32896),
        ("net25", 0, (12, 20, 20), 20.8356, 0.31580),
        ("modena", 0, None, 25.0184, 0.53606),
    ],
)
def test_check_values(benchmark_problem, case, diameter, settings, azp, resilience):
    problem = benchmark_problem(case)
    design = Designs.blank(problem, 1)
    design.diameter_mm[:] = diameter
    if settings:
        design.setting_m[0] = np.array(settings)[:, None]
    verdict = judge(problem, design)
    assert verdict.azp_m[0] == pytest.approx(azp, abs=1e-4)
    assert verdict.resilience[0] == pytest.approx(resilience, abs=1e-5)


@pytest.mark.parametrize("case", ["pescara", "net25"])
def test_best_known_designs_score_as_listed(benchmark_problem, best_known, case):
    designs, table = best_known(case)
    verdicts = judge(benchmark_problem(case), designs)
    assert verdicts.feasible.all()
    np.testing.assert_allclose(verdicts.azp_m, table.azp_m, atol=1e-3, rtol=0)
    np.testing.assert_allclose(verdicts.resilience, table.resilience, atol=1e-4, rtol=0)
