"""Analysis, reports and summary together, on runs that went well and runs that did not."""

import csv
import html
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from comparison.analysis import analyse
from comparison.cli.summary import print_summary
from comparison.storage.run_folder import open_run
from reports import write_reports
from reports.analysis_files import read_analysis
from reports.document import Document, Section, Table
from reports.renderers.pdf import render_pdf
from scenarios.designs import Designs
from scenarios.errors import InputError
from tests.builders import TRIANGLE, TRIANGLE_CHOICES, make_problem
from tests.run_builders import bound_rows, judged, reported_by, solver_run, write_run


def pdf_text(path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    text = subprocess.run(["pdftotext", "-raw", path, "-"], capture_output=True, check=True).stdout
    return " ".join(text.decode().replace("\N{ZERO WIDTH SPACE}", "").split())


def triangle(*rows, **case):
    problem = make_problem(choices=TRIANGLE_CHOICES, **case)
    return problem, reported_by("a", judged(problem, Designs.from_rows(problem, rows)))


@pytest.fixture
def told(tmp_path, capsys):
    """Reports a run, and checks that the page and the terminal both hold each phrase."""

    def check(*run, phrases, **metadata):
        analyse(write_run(tmp_path, *run, **metadata))
        write_reports(tmp_path)
        print_summary(tmp_path)
        page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
        terminal = capsys.readouterr().out
        assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
        assert [phrase for phrase in phrases if phrase not in page or phrase not in terminal] == []
        return terminal

    return check


def test_the_pdf_holds_the_findings_and_names_as_text(awkward_run):
    text = pdf_text(awkward_run / "report.pdf")
    for phrase in (
        "<script>alert(1)</script> $x$",
        "#import {{ 7*7 }} *bold*",
        "$\\bad{$[red]",
        "Along the whole front, no design can lower AZP by more than",
        "approximate (quadratic) model",
        "reference point of AZP",
        "Mann-Whitney",
    ):
        assert phrase in text
    assert b"/Subtype/Image" not in (awkward_run / "report.pdf").read_bytes().replace(b" ", b"")


def test_names_stay_text_in_figures_tables_and_the_terminal(awkward_run, capsys):
    figure = ElementTree.parse(awkward_run / "figures" / "suggested-schedule.svg").getroot()
    assert {"</script><script>", "$\\bad{$[red]"} <= set(figure.itertext())
    cells = {
        cell
        for path in (awkward_run / "tables").glob("*.csv")
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines())
        for cell in row
    }
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith("=")]
    print_summary(awkward_run)
    assert "exact: [red]valve[/red]  [2J=1+1" in capsys.readouterr().out


def test_the_terminal_gives_the_gap_at_each_level_of_the_true_law_only(awkward_run, capsys):
    print_summary(awkward_run)
    terminal = capsys.readouterr().out
    assert terminal.count("1.75%") == 5
    assert "no design reaches a resilience of 2.0000" in terminal
    assert "50.0" not in terminal


def test_floors_costs_and_claims_follow_from_the_solutions(awkward_run):
    tables, solutions = read_analysis(awkward_run).tables, open_run(awkward_run).solutions
    feasible = solutions[solutions["feasible"]].set_index("id")
    assert tables["floors"]["is_today"].sum() == 1
    for row in tables["floors"].itertuples():
        enough = feasible[feasible["resilience"] >= row.resilience_floor]
        assert row.azp_m == enough["azp_m"].min()
        rate = {0: 0, 100: 50, 150: 80}[feasible.loc[row.id, "pipe:#import"]]
        assert row.capital_cost == 2 * 9000 + 900 * rate
    errors = tables["claims"].set_index("solver")["largest_azp_error_m"].to_dict()
    assert errors == pytest.approx({"wide": 0, "narrow": 0, "exact": 0.25})


def test_a_run_in_which_nothing_ran_says_why(told):
    runs = [
        solver_run("a", status="declined", stop_reason="it cannot model pump P1"),
        solver_run("b", status="crashed", stop_reason="crashed: ZeroDivisionError"),
        solver_run("c", status="interrupted", stop_reason="interrupted"),
        solver_run("d", stop_reason="time limit"),
    ]
    phrases = ["a declined the case: it cannot model pump P1", "b seed 1 crashed: ZeroDivision"]
    phrases += ["Interrupted: c seed 1", "d found no solution (time limit)", "incomplete"]
    told(triangle()[0], runs, phrases=phrases, complete=False)


def test_a_significant_difference_is_named_with_its_winner(told):
    problem, rows = triangle(*((0, 1, setting) for setting in range(12, 42, 2)))
    seeds = range(1, 6)
    runs = [solver_run(name, seed) for name in ("weak", "strong") for seed in seeds]
    found = [reported_by("weak", rows[:seed], seed) for seed in seeds]
    found += [reported_by("strong", rows[: 10 + seed], seed) for seed in seeds]
    told(problem, runs, found, phrases=["strong beats weak in hypervolume, IGD+ and epsilon."])


def test_a_run_killed_before_any_job_ended_is_reported(told):
    told(triangle()[0], [], phrases=["incomplete"], complete=False)


def test_a_run_of_only_infeasible_solutions_names_the_limit(told):
    problem, rows = triangle((0, 1, 20), (0, 0, 30), min_pressure=55.0)
    bounds = [bound_rows("a", [0.0], [np.inf])]
    phrases = ["junction B is short", "rejects 2 of a's 2 solutions", "breaks the case's limits"]
    told(problem, [solver_run("a")], [rows], bounds, phrases=phrases, no_feasible_design=phrases[0])


def test_one_solution_and_a_false_bound(told):
    problem, rows = triangle((0, 1, 20))
    bounds = [bound_rows("a", [0.1], [25.0])]
    phrases = ["FALSE BOUND", "One feasible solution", "no difference was tested"]
    terminal = told(problem, [solver_run("a")], [rows], bounds, phrases=phrases)
    assert "no design can lower" not in terminal


def test_one_seed_tests_nothing_and_grf_is_not_compared_with_todini(told, tmp_path):
    problem, rows = triangle((0, 1, 20), (0, 1, 30))
    unsolved = rows[:1].assign(
        id="b-1-9", solver="b", azp_m=np.nan, resilience=np.nan, feasible=False
    )
    runs = [solver_run("a"), solver_run("b", options={"objective": "grf"})]
    phrases = [
        "With one seed, no difference was tested",
        "1 unconverged, impossible or with a junction cut off",
    ]
    told(problem, runs, [rows, reported_by("b", rows), unsolved], phrases=phrases)
    errors = read_analysis(tmp_path).tables["claims"]["mean_resilience_error"]
    assert errors.isna().tolist() == [False, True]


def test_the_suggestion_carries_its_extended_period_warnings(told):
    inp = TRIANGLE.replace("B 10 5", "B 10 5 peak").replace(
        "[OPTIONS]", "[PATTERNS]\npeak 1 8\n[TIMES]\nDuration 1:00\n[OPTIONS]"
    )
    problem, rows = triangle((0, 1, 11), inp=inp)
    phrases = ["extended-period run gives 1 warning", "at 01:00, under its minimum of 10 m"]
    told(problem, [solver_run("a")], [rows], phrases=phrases)


def test_reports_need_the_analysis(tmp_path):
    write_run(tmp_path, triangle()[0], [])
    with pytest.raises(InputError, match="compare report"):
        write_reports(tmp_path)


def test_a_wide_table_loses_no_column_in_the_pdf(tmp_path):
    frame = pd.DataFrame([{f"column{n}": f"value{n}x" for n in range(25)}])
    document = Document("Wide", "", [], [Section("Tables", [Table("Wide.", frame)])])
    (tmp_path / "wide.pdf").write_bytes(render_pdf(document))
    text = pdf_text(tmp_path / "wide.pdf")
    assert [text.count(f"value{n}x") for n in range(25)] == [3] + [1] * 24
