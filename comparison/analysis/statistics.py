"""Whether solvers differ by more than their seeds do."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

from scenarios.arrays import Floats

SIGNIFICANCE = 0.05
SIGN_OF_BETTER = {"hypervolume_share": 1, "igd_plus": -1, "epsilon": -1}
_COLUMNS = ["indicator", "first", "second", "first_runs", "second_runs", "test", "p", "a12"]


def rank_tests(indicators: pd.DataFrame) -> pd.DataFrame:
    """Two-sided tests of each pair of solvers, from a table with a row for each solver run.

    `p_holm` corrects for the number of pairs, within each indicator (Holm 1979). `a12` is the
    chance that a run of the first solver beats one of the second (Vargha & Delaney 2000). Only
    finished runs count. A solver that takes no seed runs once, and is a fixed value to beat.
    """
    planned = indicators["solver"].value_counts()
    finished = indicators[indicators["status"] == "finished"].groupby("solver", sort=False)
    usable = [(name, runs) for name, runs in finished if len(runs) > 1 or planned[name] == 1]
    rows = []
    for indicator, sign in SIGN_OF_BETTER.items():
        for (first, ours), (second, theirs) in itertools.combinations(usable, 2):
            if max(len(ours), len(theirs)) > 1:
                a, b = sign * ours[indicator].to_numpy(), sign * theirs[indicator].to_numpy()
                rows.append((indicator, first, second, len(a), len(b), *_compare(a, b)))
    tests = pd.DataFrame(rows, columns=_COLUMNS).astype({"p": float, "a12": float})
    tests["p_holm"] = tests.groupby("indicator")["p"].transform(lambda p: holm(p.to_numpy()))
    leader = tests["first"].where(tests["a12"] > 0.5, tests["second"])
    return tests.assign(better=leader.where(tests["p_holm"] < SIGNIFICANCE, ""))


def holm(p_values: Floats) -> Floats:
    order = np.argsort(p_values)
    stepped = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1.0)[np.argsort(order)]


def _compare(first: Floats, second: Floats) -> tuple[str, float, float]:
    """The test's name, its p-value and A12, where larger values are better."""
    wins = int(np.greater.outer(first, second).sum())
    losses = int(np.less.outer(first, second).sum())
    a12 = 0.5 + (wins - losses) / (2 * first.size * second.size)
    single = min(first.size, second.size) == 1
    name = "sign" if single else "Mann-Whitney"
    if wins + losses == 0:
        return name, 1.0, a12
    result = stats.binomtest(wins, wins + losses) if single else stats.mannwhitneyu(first, second)
    return name, float(result.pvalue), a12
