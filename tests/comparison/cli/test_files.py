import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

from comparison import load_case, open_run

SAVED_RUN = Path(__file__).parents[2] / "fixtures" / "format-1" / "run"
HEADER = "pipe:N1,bv:B1,prv:V1:0"
PLAIN = f"{HEADER}\n150,1,30.5\n0,1,\n"


def evaluate(compare, content):
    Path("designs.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return compare("evaluate --case small.toml designs.csv")


def test_evaluate_matches_the_network_solved_by_hand(compare):
    scores = pd.read_csv(io.StringIO(evaluate(compare, PLAIN).out))
    # With nothing built the pressures are 49.20, 48.78 and 48.78 m, weighted 3, 2 and 2.
    assert scores["azp_m"][1] == pytest.approx((3 * 49.20 + 4 * 48.78) / 7, abs=0.01)
    assert scores["id"].tolist() == [1, 2]
    assert scores["feasible"].all()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t"),
        PLAIN.upper(),
        PLAIN.replace(",\n", ",NaN\n"),
        PLAIN.lower().replace(",", " , "),
        f"Entwürfe für 2026\n{PLAIN}".encode("cp1252"),
        "prv:V1:0,note,bv:B1,pipe:N1\n30.5,first,TRUE,150.0\n,second,open,0\n",
    ],
)
def test_design_tables_read_as_people_save_them(compare, content):
    assert evaluate(compare, content).out == evaluate(compare, PLAIN).out != ""


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEADER, "no designs"),
        ("pipe:N1,bv:B1\n0,1", "prv:V1:0 missing"),
        (f"{HEADER},pipe:N2\n0,1,20,0", "pipe:N2: the case has no such decision"),
        (f"{HEADER},PIPE:n1\n0,1,20,0", "pipe:N1 is given twice"),
        (f"{HEADER}\n0,1,20\n,1,20", "line 3, pipe:N1: an empty cell"),
        (f"{HEADER}\n-100,1,20", "line 2, pipe:N1: '-100'"),
        (f"{HEADER}\n0,2,20", "1 for open"),
        (f"{HEADER}\n0,1,high", "'high' is not a number"),
        (f"{HEADER}\n0,1,20,5", "decimals with a point"),
    ],
)
def test_a_faulty_design_table_gets_one_message(compare, content, words):
    ending = evaluate(compare, content)
    assert (ending.code, ending.out, ending.err.count("\n")) == (2, "", 1)
    assert "designs.csv" in ending.err
    assert words in ending.err


def test_a_schedule_with_a_hole_is_refused(compare):
    header, *rows = (SAVED_RUN / "solutions.csv").read_text().splitlines()
    row = next(row for row in rows if not row.endswith(","))
    Path("designs.csv").write_text(f"{header}\n{row.rpartition(',')[0]},\n")
    shutil.copytree(SAVED_RUN, "saved")
    ending = compare("evaluate --case saved/case.toml designs.csv")
    assert ending.code == 2
    assert "settings at other hours" in ending.err


def test_a_design_outside_the_case_is_infeasible_and_says_why(compare):
    ending = evaluate(compare, f"id,{HEADER}\n=1+1,125,1,30\n")
    assert ending.code == 0
    assert ending.out.splitlines()[1].startswith("'=1+1,")
    assert ",false," in ending.out
    assert "diameters_mm" in ending.err


def test_evaluating_a_runs_solutions_gives_them_back(compare):
    shutil.copytree(SAVED_RUN, "saved")
    again = compare("evaluate --case saved/case.toml saved/solutions.csv").out
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(again)), pd.read_csv("saved/solutions.csv"), atol=1e-5
    )


def test_export_takes_the_lowest_feasible_azp_above_a_floor(compare):
    shutil.copytree(SAVED_RUN, "saved")
    rows = open_run("saved").solutions.to_dict("records")
    floor = sorted(row["resilience"] for row in rows if row["feasible"])[2]
    _, best = min((r["azp_m"], r["id"]) for r in rows if r["feasible"] and r["resilience"] >= floor)
    assert f"solution {best}," in compare(f"export saved --min-resilience {floor} -o a.inp").out
    assert compare(f"export saved --solution {best} -o b.inp").code == 0
    assert Path("a.inp").read_bytes() == Path("b.inp").read_bytes()


def test_export_warns_of_an_infeasible_solution(compare):
    shutil.copytree(SAVED_RUN, "saved")
    solutions = open_run("saved").solutions
    ending = compare(
        f"export saved --solution {solutions['id'][~solutions['feasible']].iloc[0]} -o a.inp"
    )
    assert ending.code == 0
    assert "Warning: this solution is not feasible" in ending.err


def test_export_replaces_its_own_file_but_not_the_users(compare):
    shutil.copytree(SAVED_RUN, "saved")
    network = Path("small.inp").read_bytes()
    codes = [
        compare(f"export saved --min-resilience 0 -o {n}.inp").code for n in ["a", "a", "small"]
    ]
    assert codes == [0, 0, 2]
    assert Path("small.inp").read_bytes() == network
    assert compare("export saved --min-resilience 0 -o small.inp --overwrite").code == 0
    assert Path("small.inp").read_bytes() == Path("a.inp").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("export saved -o a.inp", "either --solution"),
        ("export saved -o a.inp --solution x --min-resilience 0", "either --solution"),
        ("export saved -o a.inp --solution x", "no solution 'x'"),
        ("export saved -o a.inp --min-resilience 2", "or less"),
        ("export saved -o saved --min-resilience 0", "not a file"),
        ("export . -o a.inp --solution x", "not a run folder"),
        ("report nowhere", "not a run folder"),
        ("evaluate --case small.toml missing.csv", "missing.csv"),
        ("init missing.inp", "missing.inp"),
        ("init small.inp", "small.toml"),
    ],
)
def test_bad_arguments_get_one_message(compare, arguments, words):
    shutil.copytree(SAVED_RUN, "saved")
    ending = compare(arguments)
    assert (ending.code, ending.err.count("Error")) == (2, 1)
    assert words in ending.err
    assert not Path("a.inp").exists()


def test_init_drafts_a_case_with_the_limits_given(compare):
    assert compare("init small.inp -o drafted.toml --min-pressure 17 --max-velocity 1.5").code == 0
    limits = load_case("drafted.toml").case.limits
    assert (limits.min_pressure_m, limits.max_velocity_m_s) == (17, 1.5)
