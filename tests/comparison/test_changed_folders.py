"""Run folders that were edited, cut short, saved again or held open."""

import errno
import json
import os
import shutil
import sys
from decimal import ROUND_DOWN, Context
from pathlib import Path

import pandas as pd
import pytest

from comparison import evaluate, open_run
from comparison.storage import run_folder
from comparison.storage.run_folder import TABLES, write_inputs
from comparison.workers.saved import SavedJobs
from comparison.workers.session import open_pool
from scenarios.files import storage
from tests.builders import case_text
from tests.comparison.test_run_folder import SAVED_RUN
from tests.run_builders import write_results

RUN = "run --case small.toml --no-report --jobs 1 --solver sampler --out out"


@pytest.fixture
def folder(workspace):
    """The released run, as this version saves it."""
    run, folder = open_run(SAVED_RUN), Path("out")
    write_inputs(folder, run.problem)
    tables = [[getattr(run, name)] for name in TABLES]
    write_results(folder, run.problem, run.runs, *tables, {"settings": run.metadata["settings"]})
    return folder


def swap(old, new):
    return lambda text: text.replace(old, new, 1)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("small.inp", swap("HIGH 70", "HIGH 40")),
        ("case.toml", swap("= 20.0", "= 60.0")),
        ("solutions.csv", lambda text: "".join(text.splitlines(True)[:-1])),
        ("solutions.csv", lambda text: text[:-12]),
        ("solutions.csv", lambda text: text[:-50]),
        ("solutions.csv", swap("false", "true")),
        ("solutions.csv", swap("20.611819025", "20.611819026")),
        ("solutions.csv", swap("1,,,,", "1,0,0,,")),
        ("solutions.csv", swap("prv:V1:0,prv:V1:2", "prv:V1:2,prv:V1:0")),
        ("solutions.csv", swap("sampler-1-2", "sampler-1-3")),
        ("bounds.csv", swap("inf", "50")),
        ("history.csv", swap("0.0,2,", "0.0,3,")),
        ("run.json", swap('"solver": "staged"', '"solver": "other"')),
        ("run.json", swap('"complete": true,', "")),
        ("run.json", swap('"notes": []', '"notes": null')),
    ],
)
def test_every_command_names_a_changed_file(compare, folder, name, change):
    (folder / name).write_text(change((folder / name).read_text()))
    for command in ("report out", "export out --min-resilience 0 -o a.inp", "run --resume -o out"):
        ending = compare(command)
        assert (ending.code, ending.err.count("Error")) == (2, 1)
        assert f"Error: {folder / name}: " in ending.err


def save_as_a_spreadsheet(path):
    """With semicolons, decimal commas and TRUE; cut to 15 digits, and sorted anew."""

    def cell(text):
        if "." in text:
            return str(Context(15, ROUND_DOWN).create_decimal(text).normalize()).replace(".", ",")
        return text.upper() if text in ("true", "false") else text

    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    lines = [";".join(map(cell, row)) for row in (header, *reversed(rows))]
    path.write_text("\n".join(lines) + "\n", "utf-8-sig", newline="\r\n")


def test_files_saved_again_with_the_same_values_are_read(compare, folder):
    for name in TABLES:
        save_as_a_spreadsheet(folder / f"{name}.csv")
    for path in (folder / "case.toml", folder / "small.inp", folder / "run.json"):
        path.write_text(path.read_text(), "utf-8-sig", newline="\r\n")
    run, released = open_run(folder), open_run(SAVED_RUN)
    for name in TABLES:
        table = getattr(run, name)[::-1].reset_index(drop=True)
        pd.testing.assert_frame_equal(table, getattr(released, name), rtol=1e-14, atol=0)
    assert compare("run --resume --out out").code == 0
    assert (folder / "report.html").exists()


def test_the_released_folder_reports_exports_and_resumes(compare):
    shutil.copytree(SAVED_RUN, "out")
    for command in ("report out", "export out --min-resilience 0 -o a.inp"):
        assert compare(command).code == 0
    assert Path("out/report.pdf").read_bytes().startswith(b"%PDF")
    assert b"[VALVES]" in Path("a.inp").read_bytes()
    index = json.loads(Path("out/run.json").read_text())
    index["complete"], index["runs"][1]["status"] = False, "interrupted"
    Path("out/run.json").write_text(json.dumps(index))
    assert compare("run --resume --out out --no-report --jobs 1").code == 0
    run, released = open_run("out"), open_run(SAVED_RUN)
    assert [each.status for each in run.runs] == ["finished", "finished", "declined"]
    pd.testing.assert_frame_equal(run.solutions, released.solutions, atol=1e-4)
    assert run.metadata["checksums"]["tables"]["solutions.csv"]["rows"] == 12


@pytest.mark.parametrize("moves", range(7))
def test_a_save_that_is_cut_off_leaves_the_old_results_or_the_new(folder, monkeypatch, moves):
    run, allowed, move = open_run(folder), iter(range(moves)), Path.replace

    def dying_move(path, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return move(path, target)

    monkeypatch.setattr(Path, "replace", dying_move)
    with pytest.raises(KeyboardInterrupt):
        write_results(folder, run.problem, run.runs[:1], [run.solutions[:8]])
    found = open_run(folder)
    sizes = len(found.runs), len(found.solutions), len(found.bounds)
    assert sizes == ((3, 12, 2) if moves < 4 else (1, 8, 0))


def test_a_folder_opens_while_its_run_is_saving(folder, monkeypatch):
    run, load = open_run(folder), run_folder.problem_from_bytes

    def load_during_a_save(*arguments):
        write_results(folder, run.problem, run.runs, [run.solutions[:8]])
        return load(*arguments)

    monkeypatch.setattr(run_folder, "problem_from_bytes", load_during_a_save)
    assert len(open_run(folder).solutions) == 8


def test_a_table_open_in_a_spreadsheet_loses_no_result(compare, monkeypatch):
    move = Path.replace

    def as_on_windows(path, target):
        if target.name == "solutions.csv" and target.exists():
            raise PermissionError(errno.EACCES, "Access is denied")
        return move(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(storage, "_RETRY_WAITS_S", ())
        patch.setattr(Path, "replace", as_on_windows)
        ending = compare(f"{RUN} --seeds 2")
    assert ending.code == 1
    assert f"Error: {Path('out/solutions.csv')}: it is open in another program" in ending.err
    assert "compare report out" in ending.err
    assert (len(pd.read_csv("out/solutions.csv")), len(open_run("out").solutions)) == (0, 20)
    assert compare("run --resume --out out --no-report").code == 0
    assert len(pd.read_csv("out/solutions.csv")) == 20
    assert not Path("out/pending").exists()


@pytest.mark.parametrize("is_cleared", [True, False])
def test_a_full_disk_is_named_and_the_save_tried_again(compare, monkeypatch, is_cleared):
    failures = iter(range(1 if is_cleared else sys.maxsize))

    def sync(descriptor):
        if Path("out/run.json").exists() and next(failures, None) is not None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    ending = compare(RUN)
    assert "solutions.csv: No space left on device" in ending.err
    assert (ending.code, len(open_run("out").solutions)) == ((0, 10) if is_cleared else (1, 0))


def test_resume_says_when_there_is_no_run(compare):
    ending = compare("run --resume --out otu")
    assert (ending.code, Path("otu").exists()) == (2, False)
    assert "otu holds no run to resume" in ending.err
    assert "out holds no run to resume, so a new one starts" in compare(f"{RUN} --resume").err
    assert "holds no run" not in compare(f"{RUN} --resume").err


def test_a_saved_job_that_was_changed_is_run_again(tmp_path):
    with open_pool(1) as pool:
        jobs = SavedJobs(pool, tmp_path)
        assert [jobs.submit(abs, -1.5, key="a").result() for _ in range(2)] == [1.5, 1.5]
        (path,) = tmp_path.iterdir()
        path.write_text(path.read_text().replace("1.5", "2.5"))
        assert (jobs.submit(abs, -1.5, key="a").result(), jobs.reused) == (1.5, 1)


def test_a_case_with_many_design_columns_raises_no_warning(compare):
    """The tests take any warning for an error."""
    pipe = 'from = "A"\nto = "C"\nlength_m = 900\nroughness = 130\ndiameters_mm = [100]\n'
    pipes = "".join(f'[[new_pipes]]\nid = "N{number}"\n{pipe}' for number in range(110))
    Path("small.toml").write_text(case_text(pipes))
    assert compare(RUN.replace("--no-report", "--evaluations 3")).code == 0
    run = open_run("out")
    for table in (run.solutions, evaluate(run.problem, "out/solutions.csv")):
        assert table.assign(extra=1).shape == (3, 121)
