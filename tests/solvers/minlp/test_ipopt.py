import os
import subprocess
import sys

import pytest

from solvers.contract import Context
from solvers.hybrid import Hybrid, HybridOptions
from solvers.minlp.ipopt import load_ipopt
from solvers.sbb import SbbOptions, SpatialBranchAndBound
from tests.builders import TRIANGLE_CHOICES, make_problem

IMPORT_EVERY_SOLVER = """
import sys
sys.modules["cyipopt"] = None
import solvers.hybrid.stages, solvers.sbb.sweeps
"""


@pytest.fixture
def afresh(monkeypatch):
    monkeypatch.delitem(sys.modules, "cyipopt", raising=False)
    load_ipopt.cache_clear()
    yield
    load_ipopt.cache_clear()


def test_without_ipopt_sbb_declines_and_the_hybrid_anneals(afresh, monkeypatch):
    subprocess.run([sys.executable, "-c", IMPORT_EVERY_SOLVER], check=True)
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    problem = make_problem(choices=TRIANGLE_CHOICES)
    assert "pip install cyipopt" in SpatialBranchAndBound().decline(problem, SbbOptions())
    result = Hybrid().solve(problem, HybridOptions(), Context(evaluations=500))
    assert len(result.front.designs)
    assert any("without Ipopt" in note for note in result.notes)


def test_ipopts_fortran_runtime_is_told_to_leave_ctrl_c_alone(afresh, tmp_path, monkeypatch):
    """It reads the variable once, as it is loaded."""
    variable = "FOR_DISABLE_CONSOLE_CTRL_HANDLER"
    (tmp_path / "cyipopt.py").write_text(f"import os\nSEEN = os.environ.get({variable!r})\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(os.environ, variable, "0")
    assert load_ipopt().SEEN == "1"
    del sys.modules["cyipopt"]
