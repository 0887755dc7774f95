import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from comparison import InputError, evaluate, open_run
from comparison.storage.run_folder import TABLES
from tests.run_builders import write_results, write_run

SAVED_RUN = Path(__file__).parents[1] / "fixtures" / "format-1" / "run"
FLAT_RUN = SAVED_RUN.parents[1] / "flat-bounds"  # unfinished, with checksums and no slope columns


def test_a_saved_format_1_folder_opens_whole():
    run = open_run(SAVED_RUN)
    for name in TABLES:
        plain = pd.read_csv(SAVED_RUN / f"{name}.csv")
        assert len(plain)
        if name == "bounds":
            plain = plain.assign(slope_m=np.nan, resilience_up_to=np.nan)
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
    for name in ("solutions.csv", "history.csv"):
        assert (tmp_path / name).read_text() == (SAVED_RUN / name).read_text()
    header, *rows = (SAVED_RUN / "bounds.csv").read_text().splitlines()
    widened = [f"{header},slope_m,resilience_up_to", *(f"{row},," for row in rows)]
    assert (tmp_path / "bounds.csv").read_text().splitlines() == widened


def test_slopes_are_saved_and_their_loss_is_noticed(tmp_path):
    run = open_run(SAVED_RUN)
    bounds = run.bounds.assign(slope_m=[12.5, np.nan], resilience_up_to=[0.25, np.nan])
    write_run(tmp_path, run.problem, run.runs, [run.solutions], [bounds])
    pd.testing.assert_frame_equal(open_run(tmp_path).bounds, bounds)
    shutil.copy(SAVED_RUN / "bounds.csv", tmp_path)
    with pytest.raises(InputError, match="a value has been changed"):
        open_run(tmp_path)


@pytest.mark.parametrize("has_checksums", [True, False])
def test_a_folder_saved_without_slopes_resumes(compare, workspace, has_checksums):
    folder = Path(shutil.copytree(FLAT_RUN, workspace / "run"))
    if not has_checksums:
        metadata = json.loads((folder / "run.json").read_text())
        del metadata["checksums"]
        (folder / "run.json").write_text(json.dumps(metadata))
    before = open_run(folder)
    assert len(before.bounds) and not before.metadata["complete"]
    assert compare("run --resume --out run --no-report --jobs 1").code == 0
    after = open_run(folder)
    assert len(after.solutions) > len(before.solutions)
    pd.testing.assert_frame_equal(after.bounds[: len(before.bounds)], before.bounds)
    assert "slope_m" in (folder / "bounds.csv").read_text()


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
