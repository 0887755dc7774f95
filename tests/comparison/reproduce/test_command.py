import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from comparison import open_run
from comparison.reproduce import plan, report
from reports.document import Document
from tests.builders import TRIANGLE_CHOICES, case_text

COMMAND = "reproduce --quick --pescara small.toml --net25 impossible.toml --jobs 1 --out paper"


@pytest.fixture(autouse=True)
def impossible_case(workspace):
    Path("impossible.toml").write_text(case_text(TRIANGLE_CHOICES, min_pressure=80.0))


def test_a_reproduction_on_the_users_cases_of_which_one_has_no_solution(compare, monkeypatch):
    tiny = plan.Plan(
        budget_share=0.0004, levels=2, level_time_limit_s={"pescara": 120, "net25": 120}, seeds=2
    )
    monkeypatch.setattr(plan, "QUICK", tiny)
    choices = TRIANGLE_CHOICES.replace('"N1"', '"=<script>$x$"')
    Path("small.toml").write_text(case_text(choices))
    assert compare(COMMAND).code == 0

    for number in range(2, 7):
        assert len(pd.read_csv(f"paper/tables/table-{number}.csv"))
    page = Path("paper/report.html").read_text(encoding="utf-8")
    assert all(f"Figure {number}" in page for number in range(4, 12))
    assert "<script>$x$" not in page
    assert Path("paper/report.pdf").read_bytes().startswith(b"%PDF")
    budgets = pd.read_csv("paper/tables/table-2.csv")
    assert budgets["published_solutions"].tolist() == [3309, 4851, 6055, 6420, 33]
    assert budgets["evaluations"][3] == open_run("paper/runs/pescara-mosa-4").runs[0].evaluations
    causes = pd.read_csv("paper/tables/table-c3.csv").query("network == 'Pescara'")
    explained = causes["fit"] + causes["stopping"] + causes["remainder"]
    assert explained.tolist() == pytest.approx(causes["total"].tolist())

    verdicts = pd.read_csv("paper/tables/table-c1.csv").groupby("network")["verdict"].agg(set)
    assert verdicts["Net25"] == {"undecided"}
    assert "holds" in verdicts["Pescara"]
    assert set(pd.read_csv("paper/tables/table-c6.csv")["seed"]) == {1, 2}

    assert compare(COMMAND).code == 2
    assert "another --quick, --seed" in compare(f"{COMMAND} --resume --seed 2").err
    Path("paper/runs/pescara-mosa-1/run.json").unlink()
    assert "pescara-mosa-1" in compare("report paper").err
    monkeypatch.setattr(report, "write_report", lambda folder: Document("", "", [], []))
    # A later release's defaults leave the folder to its own plan.
    monkeypatch.setattr(plan, "QUICK", replace(tiny, seeds=3, shares_time=True))
    resumed = compare(f"{COMMAND} --resume")
    assert (resumed.code, resumed.err.count("feasible in EPANET")) == (0, 1)


def test_a_plan_of_format_1_is_resumed_only_by_the_flags_that_began_it():
    limits = {"pescara": 3.0, "net25": 6.0}
    saved = {"budget_share": 0.05, "levels": 3, "level_time_limit_s": limits, "seed": 1}
    Path(plan.INDEX).write_text(json.dumps({"format": 1, "plan": saved}))
    begun = plan.read_plan(Path())
    assert begun.flags == plan.choose_plan(True, 1, None).flags
    for other in ((False, 1, None), (True, 2, None), (True, 1, 3.0)):
        assert begun.flags != plan.choose_plan(*other).flags
    for chosen, seeds, shares in ((begun, 1, False), (plan.QUICK, 5, True)):
        parts = plan.part_settings(chosen, "net25")
        assert parts["mosa-3"].seeds == seeds
        assert parts["sbb"].options["sbb"]["share_level_time"] == shares


@pytest.mark.parametrize("limits", [{}, {"pescara": 3.0}, [3.0, 6.0], {"pescara": "", "net25": 6}])
def test_a_damaged_plan_is_named(compare, limits):
    saved = {"budget_share": 0.05, "levels": 3, "level_time_limit_s": limits}
    Path("paper").mkdir()
    Path("paper", plan.INDEX).write_text(json.dumps({"format": 1, "plan": saved}))
    ending = compare(f"{COMMAND} --resume")
    assert (ending.code, "plan is missing or wrong" in ending.err) == (2, True)


@pytest.mark.parametrize("more", ["--level-time-limit 0", "--seed -1", "--net25 missing.toml"])
def test_bad_input_is_refused_before_any_work(compare, more):
    ending = compare(f"{COMMAND} {more}")
    assert ending.code == 2
    assert more.split()[1] in ending.err
    assert not Path("paper").exists()
