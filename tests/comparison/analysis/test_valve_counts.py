import pandas as pd
import pytest

import comparison
from comparison.analysis.valve_counts import solvers_alone, valve_counts
from reports.analysis_files import read_analysis
from reports.folder import read_folder
from reports.sections.valve_counts import how_many_valves
from tests.builders import TRIANGLE, TRIANGLE_CHOICES, write_case
from tests.plain_epanet import objectives

# A second valve, which can gain nothing: its setting is over any pressure there.
IDLE = '[[prvs]]\nid = "V2"\npipe = "AB"\ninto = "B"\noptional = true\nsetting_m = [70.0, 80.0]'


def run(workspace, name, **case):
    path = write_case(workspace, TRIANGLE, TRIANGLE_CHOICES + IDLE, **case)
    return comparison.run(path, solvers=["mosa"], evaluations=300, jobs=1, out=name, report=False)


def test_a_capped_run_gives_each_count_and_leaves_the_solver_its_own(compare, workspace):
    capped = run(workspace, "capped", limits="max_new_valves = 3")
    table = valve_counts(capped)
    assert table["new_prvs"].tolist() == [0, 1, 2]
    assert table["prvs"].tolist() == ["", "V1", "V1"]
    assert table["sites"][1] == "pipe RA, into A"
    today_m = objectives(TRIANGLE, TRIANGLE, [0])[0]
    assert table["gain_m"].cumsum().tolist() == pytest.approx(today_m - table["azp_m"], abs=1e-3)
    # With an exponent of 1, leakage goes as AZP.
    assert table["leakage_change"].tolist() == pytest.approx(table["azp_m"] / today_m - 1, abs=1e-4)
    assert compare(f"export capped --solution {table['id'][1]} -o one.inp").code == 0
    exported = (workspace / "one.inp").read_bytes()
    assert objectives(exported, TRIANGLE, [0])[0] == pytest.approx(table["azp_m"][1], abs=1e-3)

    alone = solvers_alone(capped)
    assert [each.solver for each in alone.runs] == alone.solutions["solver"].unique().tolist()
    assert [each.solver for each in capped.runs] == ["mosa", "valve-counts"]
    assert alone.runs[0].evaluations <= 300

    analysis = read_analysis(capped.folder)
    assert analysis.tables["valve_counts"]["id"].tolist() == table["id"].tolist()
    for name in ("runs", "indicators", "claims", "extremes", "attainment"):
        assert set(analysis.tables[name]["solver"]) == {"mosa"}
    assert analysis.tables["indicators"]["hypervolume_share"].tolist() == pytest.approx([1])
    line = dict(analysis.summary.decision)["How many valves"]
    assert "Only one solver searched" in " ".join(analysis.summary.findings)
    assert f"With 1: {table['azp_m'][1]:.1f} m" in line and line.endswith("With 2: no gain.")
    _, shown, figure = how_many_valves(read_folder(capped.folder))
    assert shown.rows[1][-1] == "pipe RA, into A" and "New PRVs" in figure.svg

    resumed = compare("run --resume --out capped --no-report --jobs 1")
    assert resumed.code == 0 and "What each further valve buys" in resumed.out
    pd.testing.assert_frame_equal(comparison.open_run("capped").solutions, capped.solutions)


def test_a_case_with_no_cap_has_no_counts(workspace):
    plain = run(workspace, "plain")
    assert [each.solver for each in plain.runs] == ["mosa"]
    assert valve_counts(plain).empty
    assert (
        "init --valves K" in dict(read_analysis(plain.folder).summary.decision)["How many valves"]
    )
