import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import comparison
from comparison import referee
from scenarios.judging.referee import judge
from solvers.contract import Front, InlineWorkers
from tests.builders import TWO_SOURCES, TWO_SOURCES_CHOICES, make_problem, random_designs

ROOT = Path(__file__).parents[2]


def test_every_public_name_exists_and_is_in_the_manual():
    manual = "".join(
        (ROOT / "docs" / page).read_text("utf-8")
        for page in ("reference/python-api.md", "guide/plugins.md")
    )
    for name in comparison.__all__:
        assert getattr(comparison, name).__name__ == name
        assert f"`{name}" in manual


def test_the_manuals_example_runs_as_a_script_without_a_main_guard(tmp_path):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/python-api.md").read_text("utf-8"), re.S
    )
    (tmp_path / "study.py").write_text(example)
    printed = subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path, text=True)
    assert "azp_m" in printed
    assert comparison.open_run(tmp_path / "my-run").solutions["feasible"].any()


def test_evaluate_takes_a_batch_a_frame_or_a_file(workspace):
    problem = comparison.load_case("small.toml")
    designs = random_designs(problem, 5)
    scores = comparison.evaluate(problem, designs)
    frame = scores.iloc[:, -3:].set_axis(list("abcde"))
    frame.to_csv("designs.csv")
    assert list(comparison.evaluate(problem, frame).index) == list("abcde")
    for source in (designs, frame, "designs.csv"):
        azp_m = comparison.evaluate("small.toml", source)["azp_m"]
        np.testing.assert_array_equal(azp_m, judge(problem, designs).azp_m)


def test_bad_arguments_raise_input_error(workspace):
    with pytest.raises(comparison.InputError, match="azp_error_m"):
        comparison.run("small.toml", solvers=["sampler"], options={"sampler": {"azp_error_m": []}})
    with pytest.raises(comparison.InputError, match="shape"):
        comparison.evaluate("small.toml", random_designs(comparison.load_case("demo"), 1))


def test_the_referees_jobs_add_up_to_one_judgement(monkeypatch):
    monkeypatch.setattr(referee, "_STEP_JOB_S", 0)
    problem = make_problem(TWO_SOURCES, TWO_SOURCES_CHOICES, hours=(0, 1, 2))
    batches = [random_designs(problem, count, seed=count) for count in (70, 0, 45)]
    fronts = [Front(each, np.arange(len(each)), np.zeros(len(each))) for each in batches]
    tables = referee.judge_fronts(problem, fronts, InlineWorkers())
    for front, table in zip(fronts, tables, strict=True):
        whole = referee.verdict_table(problem, front.designs, front.azp_m * 1.0, front.resilience)
        pd.testing.assert_frame_equal(table.reset_index(drop=True), whole, check_exact=True)


def test_the_example_plugin_installs_and_runs(tmp_path, workspace, monkeypatch, compare):
    pytest.importorskip("pip")
    source = shutil.copytree(ROOT / "examples" / "random-search", tmp_path / "source")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    command = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        *offline,
        "--target",
        tmp_path / "site",
    ]
    subprocess.run([*command, source], check=True, env=os.environ | {"PIP_NO_CACHE_DIR": "1"})
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert "--set random.batch=INTEGER" in compare("solvers").out
    options = {"random": {"batch": 40}}
    run = comparison.run(
        "small.toml", solvers=["random"], evaluations=90, options=options, report=False
    )
    assert (run.runs[0].status, run.runs[0].evaluations) == ("finished", 90)
    assert len(run.solutions) > 10
    assert run.solutions["feasible"].all()
