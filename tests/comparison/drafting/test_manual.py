"""The manual's walk-through and example case, run as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from comparison import open_run
from scenarios.case import Entry
from scenarios.files.locate import builtin_cases
from scenarios.judging.consequences import today
from scenarios.loading import problem_from_bytes
from tests.plain_epanet import objectives

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


def test_the_walk_through(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(DOCS.parent))
    for program, *arguments in map(shlex.split, blocks("guide/your-network.md", "sh")):
        assert program == "compare"
        subprocess.run([sys.executable, "-m", "comparison", *arguments], cwd=tmp_path, check=True)
    run = open_run(tmp_path / "town-run")
    assert (tmp_path / "town-run" / "report.html").exists()
    new, old = ((tmp_path / name).read_bytes() for name in ("town-new.inp", "demo.inp"))
    azp_m, resilience = objectives(new, old, range(24), min_pressure_m=15.0)
    allowed = run.solutions.query("feasible and resilience >= 0.5")
    assert azp_m == pytest.approx(allowed["azp_m"].min(), abs=1e-3)
    assert azp_m < today(run.problem).azp_m[0] - 5
    assert resilience > 0.5 - 1e-4


def test_the_example_case_loads_and_every_key_is_described():
    (example,) = blocks("reference/case-files.md", "toml")
    network = builtin_cases()["demo"].with_suffix(".inp").read_bytes()
    assert today(problem_from_bytes(example.encode(), network)).feasible[0]
    page = (DOCS / "reference/case-files.md").read_text("utf-8")
    for model in Entry.__subclasses__():
        for key, field in model.model_fields.items():
            assert re.search(rf"`\[*{field.alias or key}\]*`", page)
