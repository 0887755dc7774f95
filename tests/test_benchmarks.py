"""A benchmark that lacks its data fails, and prints no table. Speed counts steady states."""

import pytest

from benchmarks.ablation import GROUPS
from benchmarks.common import best_known, data_dir, print_table
from benchmarks.steady_states import costs, searched_states
from scenarios.loading import load_problem
from solvers.contract import Context
from tests.builders import make_problem


def test_the_data_folder_must_be_named_and_exist(tmp_path, monkeypatch):
    monkeypatch.delenv("COMPARE_DATA_DIR", raising=False)
    with pytest.raises(SystemExit, match="is not set"):
        data_dir()
    monkeypatch.setenv("COMPARE_DATA_DIR", str(tmp_path / "networks"))
    with pytest.raises(SystemExit, match="no folder"):
        data_dir()
    (tmp_path / "networks").mkdir()
    assert data_dir() == tmp_path / "networks"


def test_a_case_without_best_known_designs_is_named():
    with pytest.raises(SystemExit, match=r"demo\.csv"):
        best_known(load_problem("demo"))


def test_a_table_needs_a_row(capsys):
    with pytest.raises(SystemExit, match="nothing to measure"):
        print_table("Gaps", ["case"], [])
    assert not capsys.readouterr().out
    print_table("Gaps", ["case"], [["a"], ["b"]])
    assert capsys.readouterr().out.endswith("| a |\n| b |\n")


def test_speed_counts_steady_states_and_not_candidates():
    problem = make_problem(hours=(0, 1, 2))
    # Its one design is solved at each step, and again before it is reported.
    assert searched_states(problem, Context(evaluations=10))[0] == 2 * 3
    assert all(cost > 0 for cost in costs(problem, Context(evaluations=10), 0.0))


def test_every_heuristic_can_still_be_switched_off():
    for group in GROUPS.values():
        for switch in group.heuristics.values():
            with switch():
                pass
