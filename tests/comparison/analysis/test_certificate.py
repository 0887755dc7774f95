from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from comparison.analysis.certificate import Certificate
from comparison.analysis.proof_findings import false_bound_warnings, proved, provisos, why_unproved
from comparison.runner.checks import BrokenContract, check_result
from reports.document import percent_up
from scenarios.designs import Designs
from scenarios.quantities import SI
from solvers.contract import Bound, Front, Result
from tests.builders import make_problem
from tests.run_builders import bound_rows, solver_run

SOLUTIONS = pd.DataFrame(
    [
        ("low", 20.0, 0.2, True),
        ("middle", 25.0, 0.4, True),
        ("high", 40.0, 0.6, True),
        ("behind", 26.0, 0.35, True),
        ("broken", 5.0, 0.5, False),
    ],
    columns=["id", "azp_m", "resilience", "feasible"],
)


def certify(*bounds, law="hazen-williams"):
    return Certificate(pd.concat(bounds), SOLUTIONS, law)


def test_the_gap_is_taken_from_the_best_point_at_the_level_or_above():
    gaps = certify(bound_rows("a", [0.0, 0.3, 0.4, 0.41], [19.0, 24.0, 24.5, 30.0])).gaps
    assert gaps["azp_found_m"].tolist() == [20, 25, 25, 40]
    assert gaps["gap"].tolist() == pytest.approx([0.05, 0.04, 0.02, 0.25])


def test_the_headline_holds_between_the_even_levels_and_each_solution_has_its_own_gap():
    lines = bound_rows("a", [0.2, 0.4], [19.0, 24.0], slope_m=[25, 75], up_to=[0.4, 0.6])
    certificate = certify(lines, bound_rows("a", [0.6, 0.7, 0.80001], [39.0, 41.0, np.inf]))
    assert certificate.gaps["verdict"].tolist()[2:] == ["bounded", "none found", "unreachable"]
    own = certificate.beside(SOLUTIONS)["gap"].tolist()
    assert own == pytest.approx([1 / 20, 1 / 25, 1 / 40, 3.25 / 26, np.nan], nan_ok=True)
    (proof,) = certificate.proofs.itertuples()
    assert proof.worst_gap == pytest.approx(16 / 40)  # just past 0.4
    assert 0.399 < proof.largest_even_gap < 0.3999
    headline, unreachable = proved(certificate)
    assert "whole front, no design can lower AZP by more than 40.0% at any resilience" in headline
    assert "among the case's candidates" in headline
    assert "0.8001" in unreachable
    curve = certificate.curve()[["resilience_at_least", "azp_at_least_m"]].to_numpy().T
    assert np.interp([0.3, 0.5, 0.69], *curve) == pytest.approx([21.5, 31.5, 39])


def test_bounds_that_start_above_the_lowest_solution_speak_of_their_part_only():
    certificate = certify(bound_rows("a", [0.45], [38.0]))
    (sentence,) = proved(certificate)
    assert "part of the front" in sentence and "5.0% at any resilience from 0.4500" in sentence
    assert certificate.beside(SOLUTIONS)["gap"].notna().tolist() == [0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("gap", "text"), [(0.01801, "1.9%"), (0.018, "1.8%"), (0.00001, "0.01%"), (-1e-9, "0.00%")]
)
def test_a_proved_figure_is_rounded_up(gap, text):
    assert percent_up(gap) == text


@pytest.mark.parametrize("other", ["quadratic", "hazen-williams"])
def test_only_bounds_on_the_networks_own_law_prove_or_alarm(other):
    rows = bound_rows("a", [0.2, 0.4, 0.9], [21.0, 24.0, np.inf], other)
    certificate = certify(rows, law="darcy-weisbach")
    assert proved(certificate) == false_bound_warnings(certificate, SI) == []
    own = bound_rows("a", [0.2], [19.0], "darcy-weisbach")
    assert "on Darcy-Weisbach" in proved(certify(rows, own, law="darcy-weisbach"))[0]


@pytest.mark.parametrize(
    ("bad", "witness"),
    [
        (bound_rows("bad", [0.2, 0.4], [19.9, 25.0001]), "middle"),
        (bound_rows("bad", [0.2, 0.5], [19.9, np.inf]), "high"),
        (bound_rows("bad", [0.3], [24.0], slope_m=41, up_to=0.39), "is 26.050000 m, yet behind"),
    ],
)
def test_a_point_under_a_bound_withdraws_all_of_that_solvers_proofs(bad, witness):
    certificate = certify(bad, bound_rows("good", [0.2], [18.0]))
    (warning,) = false_bound_warnings(certificate, SI)
    (sentence,) = proved(certificate)
    assert "FALSE BOUND" in warning and "bad's" in warning and f"{witness} has" in warning
    assert "by good" in sentence and "55.0%" in sentence
    assert certificate.band()["azp_at_least_m"].tolist() == [18.0]
    assert set(certificate.beside(SOLUTIONS)["azp_at_least_m"].dropna()) == {18.0}


def test_the_band_carries_each_bound_upwards_and_each_solver_gets_a_sentence():
    both = certify(bound_rows("a", [0.1, 0.3], [19.0, 18.0]), bound_rows("b", [0.4], [24.0]))
    assert both.band()["azp_at_least_m"].tolist() == [19, 19, 24]
    assert len(proved(both)) == 2


def test_the_report_says_what_the_bounds_ignore_and_owe_or_why_there_are_none():
    def said(say, rows, scheduled=False, fire=None, **run):
        case = SimpleNamespace(fire=fire, conditions=())
        problem = SimpleNamespace(is_scheduled=scheduled, has_events=bool(fire), case=case)
        opened = SimpleNamespace(problem=problem, bounds=rows, runs=[solver_run("sbb", **run)])
        return " ".join(say(opened, rows if say is provisos else certify(rows)))

    rows = bound_rows("sbb", [0.2], [19.0])
    assert "sbb owes its gaps to our tightener" in said(provisos, rows)
    assert said(provisos, rows, options={"tighten": False}) == said(why_unproved, rows) == ""
    assert "own schedule; a finer one could do better" in said(provisos, rows, scheduled=True)
    assert "sbb's bounds ignore the case's fires." in said(provisos, rows, fire=True)
    covered = said(provisos, rows, fire=True, notes=("Its bounds take in two fires.",))
    assert "sbb's bounds take in two fires." in covered and "ignore" not in covered
    assert said(provisos, rows[:0], scheduled=True, fire=True) == ""
    notes = ("No bound, as it has tanks.", "It shut a boundary valve.")
    assert said(why_unproved, rows[:0], notes=notes).endswith("sbb: No bound, as it has tanks.")


@pytest.mark.parametrize(
    "slope", [(1.0, None), (None, 0.5), (np.nan, 0.5), (np.inf, 0.5), (1.0, 0.1), (1.0, np.nan)]
)
def test_a_malformed_slope_breaks_the_contract(slope):
    problem = make_problem()
    front = Front(Designs.blank(problem, 0), np.zeros(0), np.zeros(0))
    result = Result(front, "converged", 0, (Bound("hazen-williams", 0.2, 10.0, 1.0, 0.5),))
    check_result(problem, result)
    with pytest.raises(BrokenContract, match=r"slope_m|resilience_up_to"):
        check_result(problem, replace(result, bounds=(Bound("hazen-williams", 0.2, 10.0, *slope),)))
