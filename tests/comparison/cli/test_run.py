import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from comparison import open_run
from scenarios.judging.referee import judge
from tests.builders import write_case

RUN = "run --case small.toml --no-report --jobs 1 --out out"


def test_a_run_folder_holds_claims_beside_verdicts(compare, workspace):
    ending = compare(
        f"{RUN} --solver sampler --solver staged --levels 2 --set sampler.azp_error_m=2"
    )
    assert ending.code == 0
    assert "sampling [bold]" in ending.err
    assert "a solver's own output" not in ending.out
    assert (workspace / "out/solutions.csv").read_text().splitlines()[0] == (
        "id,solver,seed,azp_claimed_m,resilience_claimed,azp_m,resilience,pressure_deficit_m,"
        "velocity_excess_m_s,feasible,pipe:N1,bv:B1,prv:V1:0"
    )
    for name, copy in (("small.toml", "case.toml"), ("small.inp", "small.inp")):
        assert (workspace / "out" / copy).read_bytes() == (workspace / name).read_bytes()
    run = open_run("out")
    assert [(each.solver, each.evaluations) for each in run.runs] == [
        ("sampler", 10),
        ("staged", 4),
    ]
    assert run.metadata["versions"]["trial-solvers"] == "1.0"
    assert run.bounds["azp_at_least_m"].tolist() == [1, np.inf]
    assert len(run.history) == 2
    np.testing.assert_array_equal(run.solutions["azp_m"], judge(run.problem, run.designs).azp_m)
    errors = run.solutions["azp_claimed_m"] - run.solutions["azp_m"]
    assert errors.tolist() == pytest.approx([2] * 10 + [0] * 4)
    assert not (workspace / "out/report.html").exists()


def test_reports_are_rebuilt_from_the_folder_alone(compare, workspace):
    assert compare("run --case small.toml --solver sampler").code == 0
    (folder,) = (workspace / "runs").iterdir()
    moved = folder.rename(workspace / "moved")
    for path in (*workspace.glob("small.*"), moved / "report.html", moved / "report.pdf"):
        path.unlink()
    assert compare("report moved").code == 0
    assert "sampler" in (moved / "report.html").read_text(encoding="utf-8")
    assert (moved / "report.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--solver smapler", "did you mean 'sampler'"),
        ("--solver broken", "trial-solvers"),
        ("--set sampler", "SOLVER.OPTION=VALUE"),
        ("--set sampler.azp_eror_m=1", "did you mean 'azp_error_m'"),
        ("--set sampler.azp_error_m=high", "sampler.azp_error_m: 'high'"),
        ("--set sampler.azp_error_m=nan", "finite"),
        ("--set sampler.azp_error_m=1 --set sampler.azp_error_m=2", "twice"),
        ("--set faulty.fault=die", "add --solver faulty"),
        ("--set nobody.x=1", "no solver 'nobody'"),
        ("--seed -1", "--seed: -1"),
        ("--seeds 0", "--seeds: 0"),
        ("--levels 0", "--levels: 0"),
        ("--time-limit 0", "--time-limit: 0"),
        ("--time-limit nan", "--time-limit: nan"),
        ("--time-limit soon", "--time-limit"),
        ("--evaluations -5", "--evaluations: -5"),
        ("--jobs 0", "--jobs: 0"),
        ("--case missing.toml", "missing.toml"),
        ("--case small.inp", "compare init"),
        ("--data-dir nowhere", "nowhere"),
        ("--out small.toml", "a file has that name"),
        ("--out small.toml/below", "cannot write"),
        ("--out .", "holds other files"),
        ("--resume", "--out"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_nothing(compare, workspace, arguments, words):
    ending = compare(f"run --case small.toml --solver sampler {arguments}")
    assert (ending.code, ending.out) == (2, "")
    assert words in ending.err
    assert sorted(path.name for path in workspace.iterdir()) == ["small.inp", "small.toml"]


def test_a_run_is_never_overwritten(compare, workspace):
    compare(f"{RUN} --solver sampler")
    before = (workspace / "out/solutions.csv").read_bytes()
    ending = compare(f"{RUN} --solver sampler --seed 2")
    assert ending.code == 2
    assert "--resume" in ending.err
    assert (workspace / "out/solutions.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise", "ZeroDivisionError: on purpose"),
        ("prepare", "OSError: no compiler"),
        ("die", "exit code 7"),
        ("shape", "azp_m has shape (2,)"),
    ],
)
def test_a_crash_is_reported_and_the_rest_survives(compare, workspace, fault, words):
    ending = compare(f"{RUN} --solver faulty --solver sampler --set faulty.fault={fault}")
    assert ending.code == 1
    assert words in ending.err
    assert "Traceback" not in ending.err
    assert "Traceback" in (workspace / "out/logs/faulty-1.txt").read_text()
    run = open_run("out")
    assert [each.status for each in run.runs] == ["crashed", "finished"]
    assert len(run.solutions) == 10


def test_a_solver_may_decline(compare, workspace):
    declining = f"{RUN} --solver faulty --set faulty.fault=decline"
    alone = compare(declining)
    assert alone.code == 2
    assert "no triangles" in alone.err
    assert not (workspace / "out").exists()
    among_others = compare(f"{declining} --solver sampler")
    assert among_others.code == 0
    assert "no triangles" in among_others.out
    assert [each.status for each in open_run("out").runs] == ["declined", "finished"]


def test_a_case_with_no_feasible_design_names_the_limit(compare, workspace):
    write_case(workspace, min_pressure=80.0)
    ending = compare(f"{RUN} --solver sampler")
    assert ending.code == 0
    assert "min_pressure_m" in ending.out
    assert "min_pressure_m" in open_run("out").metadata["no_feasible_design"]


def test_seeds_get_equal_budgets_whatever_the_number_of_workers(compare, workspace):
    arguments = "run --case small.toml --no-report --solver sampler --seed 4 --seeds 3"
    for jobs in (1, 3):
        assert compare(f"{arguments} --evaluations 7 --jobs {jobs} --out out{jobs}").code == 0
    first, second = ((workspace / f"out{jobs}/solutions.csv").read_bytes() for jobs in (1, 3))
    assert first == second
    solutions = pd.read_csv(workspace / "out1/solutions.csv")
    assert solutions["seed"].value_counts().to_dict() == {4: 7, 5: 7, 6: 7}
    assert solutions["id"].is_unique


def test_listings_survive_a_broken_plugin(compare):
    solvers = compare("solvers")
    assert solvers.code == 0
    assert "--set faulty.fault=raise|die" in solvers.out
    assert "broken\n  Not available" in solvers.out
    assert {"demo", "pescara", "net25", "modena"} <= set(compare("cases").out.splitlines())
    assert re.fullmatch(r"wdn-compare \d\S+\n", compare("--version").out)


def test_the_command_line_starts_without_the_numerical_libraries():
    script = "import sys, comparison.cli; print({'numpy', 'pandas', 'wntr'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
