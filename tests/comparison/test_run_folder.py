import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from comparison import InputError, evaluate, open_run
from comparison.run_folder import TABLES, write_results

SAVED_RUN = Path(__file__).parents[1] / "fixtures" / "format-1" / "run"


def test_a_saved_format_1_folder_opens_whole():
    run = open_run(SAVED_RUN)
    for name in TABLES:
        plain = pd.read_csv(SAVED_RUN / f"{name}.csv")
        assert len(plain)
        pd.testing.assert_frame_equal(getattr(run, name), plain, check_dtype=False)
    recorded = json.loads((SAVED_RUN / "run.json").read_text())["runs"]
    assert [vars(each) | {"notes": list(each.notes)} for each in run.runs] == recorded
    case = run.problem.case
    assert (len(case.new_pipes), len(case.prvs), len(case.boundary_valves)) == (1, 2, 1)
    scores = evaluate(run.problem, run.designs)
    assert scores["azp_m"].tolist() == pytest.approx(run.solutions["azp_m"].tolist(), abs=1e-4)
    assert scores["feasible"].tolist() == run.solutions["feasible"].tolist()


def test_a_comma_at_the_end_of_each_row_shifts_no_column(tmp_path):
    path = Path(shutil.copytree(SAVED_RUN, tmp_path / "run"), "solutions.csv")
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *(f"{row}," for row in rows)]))
    pd.testing.assert_frame_equal(open_run(path.parent).solutions, open_run(SAVED_RUN).solutions)


def test_tables_are_written_back_to_the_byte(tmp_path):
    run = open_run(SAVED_RUN)
    write_results(tmp_path, run.problem, run.runs, [run.solutions], [run.bounds], [run.history])
    for name in TABLES:
        assert (tmp_path / f"{name}.csv").read_text() == (SAVED_RUN / f"{name}.csv").read_text()


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("run.json", lambda text: text[:40], "not JSON"),
        ("run.json", lambda text: text.replace('"format": 1', '"format": 2'), "upgrade"),
        ("run.json", lambda text: text.replace('"seconds"', '"time"'), "runs"),
        ("run.json", lambda text: text.replace('"complete": true,', ""), "complete is missing"),
        ("run.json", lambda text: text.replace('"notes": []', '"notes": null', 1), r"\(notes is"),
        ("run.json", lambda text: text.replace('"3.11.7"', "[]"), "versions, python"),
        ("solutions.csv", lambda text: text[:-50], "line 13"),
        ("solutions.csv", lambda text: "", "solutions.csv"),
        ("solutions.csv", lambda text: text.replace("azp_m", "azp"), "no column azp_m"),
        ("solutions.csv", lambda text: text.replace("false", "no"), "true or false"),
        ("bounds.csv", lambda text: text.replace("0.0", "low"), "bounds.csv"),
    ],
)
def test_a_damaged_folder_is_refused_by_name(tmp_path, name, damage, words):
    path = Path(shutil.copytree(SAVED_RUN, tmp_path / "run"), name)
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=words):
        open_run(path.parent)
