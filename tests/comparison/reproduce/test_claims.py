"""Verdicts and causes, on runs whose figures are made up so that the answer is known."""

from pathlib import Path

import pandas as pd
import pytest

from comparison.reproduce import causes, claims
from comparison.reproduce.plan import PARTS
from comparison.reproduce.published import PAPER
from comparison.reproduce.study import Study
from comparison.storage.run_folder import BOUND_COLUMNS, Run, SolverRun
from tests.builders import TRIANGLE_CHOICES, make_problem

PROBLEM = make_problem(choices=TRIANGLE_CHOICES)


def point(azp_m, resilience, *, deficit=0.0, claimed=None, pipe=0, setting=20.0):
    return {
        "azp_claimed_m": claimed or azp_m,
        "resilience_claimed": resilience,
        "azp_m": azp_m,
        "resilience": resilience,
        "pressure_deficit_m": deficit,
        "feasible": not deficit,
        "pipe:N1": pipe,
        "bv:B1": 1,
        "prv:V1:0": setting,
    }


FRONT = [point(20 + step, 0.2 + step / 50) for step in range(21)]


def study(sbb_seconds=10.0, other_seeds=(), **parts):
    """Each of `other_seeds` gives MOSA-GR's parts on one more seed."""

    def run(part):
        seconds, limit = sbb_seconds if part == "sbb" else 1.0, {"level_time_limit_s": 1}
        seeds = list(enumerate([parts, *(other_seeds if "mosa" in part else ())], 1))
        records = tuple(SolverRun(part, seed, limit, seconds, 1, "done", part) for seed, _ in seeds)
        rows = pd.DataFrame(
            row | {"solver": part, "seed": seed}
            for seed, given in seeds
            for row in given.get(part.replace("-", "_"), FRONT)
        )
        solutions, bounds = (
            rows.assign(id=rows.index.astype(str)),
            pd.DataFrame(columns=[*BOUND_COLUMNS]),
        )
        return Run(Path(part), PROBLEM, {}, records, solutions, bounds, rows.iloc[:0])

    return Study(PAPER["pescara"], {part: run(part) for part in PARTS})


def verdicts(made_up):
    return claims.verdicts(claims.verdicts_by_seed([made_up]))["verdict"].tolist()


def test_every_claim_holds_on_a_run_like_the_papers():
    like_the_paper = study(
        sbb=[point(19.5, 0.19, deficit=0.02, claimed=19.4, pipe=100), point(39, 0.58)],
        mosa_grf=[point(19.0, 0.195, setting=19.0), *FRONT],
        mosa_lagrangian=[point(19.41, 0.195, deficit=0.1), *FRONT],
    )
    assert verdicts(like_the_paper) == ["holds"] * len(claims.CLAIMS)


def test_claims_fail_on_a_run_that_contradicts_them():
    contrary = study(
        sbb_seconds=0.5,
        sbb=[point(20, 0.2), point(40, 0.6, pipe=100)],
        mosa_1=[point(20, 0.2, deficit=1.0)],
        mosa_4=[point(row["azp_m"] - 1, row["resilience"]) for row in FRONT],
    )
    assert verdicts(contrary) == ["fails"] * 6 + ["undecided"] * 2 + ["fails"]


def test_low_azp_bought_with_less_resilience_closes_nothing():
    starved = [point(12.0, 0.05, deficit=5.0, setting=10.0), *FRONT]
    made_up = study(sbb=[point(19, 0.19)], mosa_grf=starved, mosa_lagrangian=starved)
    assert verdicts(made_up)[6:8] == ["fails", "fails"]


def test_causes_are_split_as_by_hand():
    made_up = study(
        sbb_early=[point(19.5, 0.2, deficit=0.5, claimed=19.2)],
        sbb=[point(19.5, 0.2, deficit=0.3, claimed=19.0)],
        sbb_true_early=[point(20.3, 0.2)],
        sbb_true=[point(19.9, 0.2)],
    )
    shares = causes.split(causes.four_runs(made_up))[["total", "fit", "stopping", "remainder"]]
    assert shares.loc["mean_deficit_m"].tolist() == pytest.approx([0.5, 0.4, 0.1, 0.0])
    assert shares.loc["claimed_advantage_m"].tolist() == pytest.approx([0.8, 1.0, -0.3, 0.1])


def test_most_seeds_decide_but_one_infeasible_solution_is_enough():
    lower = {"mosa_3": [point(19.0, 0.19), *FRONT]}
    broken = {"mosa_4": [point(20, 0.2, deficit=1.0), *FRONT]}
    made_up = study(sbb=[point(19.5, 0.19)], other_seeds=[lower, lower, broken, lower])
    table = claims.verdicts(claims.verdicts_by_seed([made_up]))
    sentences = claims.verdict_sentences(table)
    assert sentences[2].endswith("keep every limit: fails on Pescara (1 of 5 seeds).")
    assert sentences[5].endswith("than MOSA-GR reaches: fails on Pescara (3 of 5 seeds).")
    assert table["evidence"][5].startswith("Seed 2: MOSA-GR 19.000 m")
    assert causes.four_runs(made_up)["claimed_advantage_m"]["sbb"] == -0.5
