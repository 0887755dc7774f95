import numpy as np
import pandas as pd
import pytest

from comparison.analysis.certificate import (
    band_steps,
    certificate_sentences,
    false_bound_warnings,
    gap_table,
    percent_up,
)
from tests.run_builders import bound_rows

FRONT = pd.DataFrame({"azp_m": [20.0, 25.0, 40.0], "resilience": [0.2, 0.4, 0.6]})


def gaps_of(*bounds):
    return gap_table(pd.concat(bounds), FRONT)


def test_the_gap_is_taken_from_the_best_point_at_the_level_or_above():
    gaps = gaps_of(bound_rows("a", [0.0, 0.3, 0.4, 0.41], [19.0, 24.0, 24.5, 30.0]))
    assert gaps["azp_found_m"].tolist() == [20, 25, 25, 40]
    assert gaps["gap"].tolist() == pytest.approx([0.05, 0.04, 0.02, 0.25])


def test_levels_beyond_the_front_have_no_gap_and_are_not_counted():
    gaps = gaps_of(bound_rows("a", [0.2, 0.4, 0.7, 0.80001], [19.8, 24.559, 41.0, np.inf]))
    assert gaps["verdict"].tolist() == ["bounded", "bounded", "none found", "unreachable"]
    assert gaps["gap"].isna().tolist() == [False, False, True, True]
    proved, unreachable = certificate_sentences(gaps)
    assert "these 2 levels" in proved
    assert "more than 1.8%" in proved  # 1.764%
    assert "0.8001" in unreachable


@pytest.mark.parametrize(
    ("gap", "text"), [(0.01801, "1.9%"), (0.018, "1.8%"), (0.00001, "0.01%"), (-1e-9, "0.00%")]
)
def test_a_proved_figure_is_rounded_up(gap, text):
    assert percent_up(gap) == text


def test_quadratic_bounds_neither_prove_nor_alarm():
    gaps = gaps_of(bound_rows("a", [0.2, 0.4, 0.9], [21.0, 24.0, np.inf], "quadratic"))
    assert certificate_sentences(gaps) == false_bound_warnings(gaps) == []


@pytest.mark.parametrize("bound", [25.0001, np.inf])
def test_a_point_under_a_bound_withdraws_all_of_that_solvers_proofs(bound):
    gaps = gaps_of(bound_rows("bad", [0.2, 0.4], [19.9, bound]), bound_rows("good", [0.2], [18.0]))
    (warning,) = false_bound_warnings(gaps)
    (sentence,) = certificate_sentences(gaps)
    assert "FALSE BOUND" in warning and "bad" in warning
    assert "by good" in sentence and "10.0%" in sentence
    assert band_steps(gaps)["azp_at_least_m"].tolist() == [18.0]


def test_the_band_carries_each_bound_upwards_and_each_solver_gets_a_sentence():
    gaps = gaps_of(bound_rows("a", [0.1, 0.3], [19.0, 18.0]), bound_rows("b", [0.4], [24.0]))
    assert band_steps(gaps)["azp_at_least_m"].tolist() == [19, 19, 24]
    assert len(certificate_sentences(gaps)) == 2
