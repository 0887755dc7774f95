"""A folder as release 0053d60 saved it, with a schedule, fires and costs. Never regenerate it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from comparison import evaluate, export_solution, open_run
from comparison.analysis.against_today import Period
from comparison.analysis.stale import stale_warnings
from comparison.storage.run_folder import TABLES

SAVED = Path(__file__).parents[1] / "fixtures" / "release-0053d60" / "run"


def test_it_opens_whole_and_its_verdicts_stand():
    run = open_run(SAVED)
    for name in TABLES:
        plain = pd.read_csv(SAVED / f"{name}.csv")
        assert len(plain)
        pd.testing.assert_frame_equal(getattr(run, name), plain, check_dtype=False)
    scores = evaluate(run.problem, run.designs)
    for column in ("azp_m", "resilience", "tank_deficit_m", "fire_deficit_m", "feasible"):
        assert scores[column].tolist() == pytest.approx(run.solutions[column].tolist(), abs=1e-4)


def test_its_suggestion_is_exported_from_its_own_tables(tmp_path):
    exported = export_solution(SAVED, out=tmp_path / "new.inp").read_text()
    assert "PRV V1 is new" in exported and "Pipe N1 is new" in exported


def test_a_new_report_keeps_every_table_and_column(compare, workspace):
    folder = Path(shutil.copytree(SAVED, workspace / "run"))
    shutil.rmtree(folder / "tables")
    assert compare("report run").code == 0
    for path in (SAVED / "tables").glob("*.csv"):
        assert set(pd.read_csv(path)) <= set(pd.read_csv(folder / "tables" / path.name)), path.name


def test_a_folder_whose_scores_are_now_corrected_loses_its_bounds_and_says_so(compare, workspace):
    shutil.copytree(SAVED.with_name("pattern-start"), workspace / "run")
    ending = compare("report run")
    assert ending.code == 0 and "An earlier release judged this run" in ending.out
    assert "can lower AZP" not in ending.out and len(open_run("run").bounds)


def test_a_folder_whose_fires_were_tried_only_at_the_peak_opens_and_says_so():
    run = open_run(SAVED.with_name("fire-pump-off"))
    assert run.solutions["feasible"].all()
    assert not evaluate(run.problem, run.designs)["feasible"].all()
    assert "An earlier release judged this run" in stale_warnings(run, Period.of(run.problem))[0]
    other = open_run(SAVED)
    assert not stale_warnings(other, Period.of(other.problem))
