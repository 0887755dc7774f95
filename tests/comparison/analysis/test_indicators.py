import numpy as np
import pandas as pd
import pytest

from comparison.analysis.best_front import compromise
from comparison.analysis.indicators import Reference, attainment
from comparison.analysis.statistics import holm, rank_tests


def points(*pairs, feasible=True):
    table = pd.DataFrame(pairs, columns=["azp_m", "resilience"], dtype=float)
    return table.assign(feasible=feasible)


def seeds(solver, shares, status="finished"):
    shares = np.array(shares)
    scores = {"hypervolume_share": shares, "igd_plus": 1 - shares, "epsilon": 1 - shares}
    return pd.DataFrame({"solver": solver, "status": status, **scores})


BEST = points((20, 0.2), (25, 0.5), (30, 0.6))


def test_indicators_match_a_hand_calculation():
    reference = Reference(BEST)
    assert reference.point == pytest.approx((31, 0.16))
    whole = 5 * 0.04 + 5 * 0.34 + 1 * 0.44
    assert reference.indicators(points((25, 0.5))) == pytest.approx(
        {
            "hypervolume_m": 6 * 0.34,
            "hypervolume_share": 6 * 0.34 / whole,
            "igd_plus": (0.5 + 0 + 0.25) / 3,
            "epsilon": 0.5,
        }
    )


def test_infeasible_points_earn_nothing():
    reference, cheat = Reference(BEST), points((10, 0.9), feasible=False)
    assert reference.indicators(pd.concat([BEST, cheat])) == reference.indicators(BEST)
    assert list(reference.indicators(cheat).values()) == [0, 0, np.inf, np.inf]


def test_a_front_of_one_point_is_its_own_best():
    assert Reference(BEST[:1]).indicators(BEST[:1])["hypervolume_share"] == 1


def test_attainment_ranks_the_runs_at_each_level():
    runs = [BEST, points((21, 0.2), (28, 0.5)), points((23, 0.3))]
    surfaces = attainment(runs, np.array([0.2, 0.5, 0.6])).drop(columns="resilience")
    assert surfaces.to_numpy().tolist() == [[20, 21, 23], [25, 28, np.inf], [30, np.inf, np.inf]]


def test_the_compromise_is_the_knee_unless_that_raises_todays_azp():
    assert compromise(BEST) == 1
    assert compromise(BEST, azp_under_m=24) == 0
    bent = points((20, 0.2), (21, 0.33), (23, 0.36), (25, 0.6), (40, 0.62))
    assert [compromise(bent, azp_under_m=today) for today in (30, 24)] == [3, 1]
    assert compromise(BEST, azp_under_m=5) == 1


def test_holm_matches_a_hand_calculation():
    assert holm(np.array([0.04, 0.01, 0.03, 0.7])) == pytest.approx([0.09, 0.04, 0.09, 0.7])


def test_separated_seeds_get_the_exact_p_value_in_every_indicator():
    steps = np.arange(5) / 100
    table = pd.concat([seeds("low", 0.8 + steps), seeds("high", 0.9 + steps), seeds("one", [0.85])])
    tests = rank_tests(table).set_index(["first", "second"]).sort_index()
    ranked, signed = tests.loc["low", "high"], tests.loc["high", "one"]
    assert ranked["p"].tolist() == pytest.approx([2 / 252] * 3)  # 2 of the C(10, 5) orders
    assert ranked["p_holm"].tolist() == pytest.approx([3 * 2 / 252] * 3)
    assert set(ranked["a12"]) == {0} and set(ranked["better"]) == {"high"}
    assert signed["p"].tolist() == pytest.approx([2 / 2**5] * 3)
    assert set(signed["a12"]) == {1} and set(signed["better"]) == {""}


def test_identical_results_do_not_differ():
    tests = rank_tests(pd.concat([seeds("a", [1.0] * 4), seeds("b", [1.0] * 4)]))
    assert set(tests["p_holm"]) == {1} and set(tests["a12"]) == {0.5}


def test_nothing_is_tested_on_one_seed_or_on_interrupted_runs():
    assert rank_tests(pd.concat([seeds("a", [0.9]), seeds("b", [0.8])])).empty
    cut_short = [seeds("a", [0.9, 0.91]), seeds("b", [0.8]), seeds("b", [0.1], "interrupted")]
    assert rank_tests(pd.concat(cut_short)).empty
