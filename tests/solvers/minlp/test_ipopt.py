import os
import subprocess
import sys

import numpy as np
import pytest

from scenarios.judging.referee import judge
from solvers.contract import Context
from solvers.hybrid import Hybrid, HybridOptions
from solvers.minlp.ipopt import load_ipopt
from solvers.sbb import SbbOptions, SpatialBranchAndBound
from tests.builders import TRIANGLE_CHOICES, make_problem
from tests.solvers.bounding.proofs import proven_at
from tests.solvers.hybrid.test_period import town
from tests.solvers.small_cases import CASES

IMPORT_EVERY_SOLVER = """
import sys
sys.modules["cyipopt"] = None
import solvers.hybrid.stages, solvers.hybrid.verified, solvers.sbb.sweeps
"""


@pytest.fixture
def afresh(monkeypatch):
    monkeypatch.delitem(sys.modules, "cyipopt", raising=False)
    load_ipopt.cache_clear()
    yield
    load_ipopt.cache_clear()


@pytest.fixture
def no_ipopt(afresh, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)


def test_without_ipopt_sbb_declines(no_ipopt):
    subprocess.run([sys.executable, "-c", IMPORT_EVERY_SOLVER], check=True)
    problem = make_problem(choices=TRIANGLE_CHOICES)
    assert "pip install cyipopt" in SpatialBranchAndBound().decline(problem, SbbOptions())


@pytest.mark.parametrize("case", [CASES["one source"], town], ids=["hours", "schedule"])
def test_without_ipopt_the_hybrid_still_proves_bounds(no_ipopt, case):
    problem, context = case(), Context(evaluations=2000, time_limit_s=3000.0)
    result = Hybrid().solve(problem, HybridOptions(tolerance=0.05), context)
    own = judge(problem, result.front.designs)
    gaps = 1 - proven_at(result.bounds, own.resilience) / own.azp_m
    assert np.all(gaps > 0)
    assert np.median(gaps) < 0.051
    # Under a schedule it never polishes, so nothing is lost.
    assert any("Without Ipopt" in note for note in result.notes) != problem.is_scheduled


def test_ipopts_fortran_runtime_is_told_to_leave_ctrl_c_alone(afresh, tmp_path, monkeypatch):
    """It reads the variable once, as it is loaded."""
    variable = "FOR_DISABLE_CONSOLE_CTRL_HANDLER"
    (tmp_path / "cyipopt.py").write_text(f"import os\nSEEN = os.environ.get({variable!r})\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(os.environ, variable, "0")
    assert load_ipopt().SEEN == "1"
    del sys.modules["cyipopt"]
