"""The paper's claims, each put to a stated test on this run. A claim may fail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from comparison.analysis.best_front import feasible_front, front_of
from comparison.analysis.indicators import Reference
from comparison.reproduce.plan import BUDGET_PARTS
from comparison.reproduce.study import MAIN, Study, short_of_pressure

HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"

AZP_MARGIN_M = 0.01  # the paper's own smallest difference at the low end is 0.03 m
RESILIENCE_MARGIN = 0.0005  # the paper prints three decimals
CLOSED_SHARE = 0.9
LITTLE_HYPERVOLUME = 0.005

Finding = tuple[bool | None, str]  # whether the claim holds, if that can be told; the evidence


@dataclass(frozen=True)
class Claim:
    text: str
    rule: str
    test: Callable[[Study], Finding]
    networks: tuple[str, ...] = ("Pescara", "Net25")  # for which the paper makes it
    needs_sbb: bool = True
    needs_every_seed: bool = False  # or else most of them


def _denser_in_less_time(study: Study) -> Finding:
    ours, theirs = study.record(MAIN).seconds, study.record("sbb").seconds
    points, rivals = len(study.mosa), len(front_of(study.sbb))
    return points > rivals and ours < theirs, (
        f"MOSA-GR: {points:,} points in {ours:,.1f} s. sBB: {rivals} in {theirs:,.1f} s."
    )


def _sbb_breaks_limits(study: Study) -> Finding:
    short = short_of_pressure(study.sbb)
    return bool(short.any()), (
        f"Solutions short of pressure: {short.sum()} of {len(short)}; "
        f"the largest deficit is {study.sbb['pressure_deficit_m'].max():.3f} m."
    )


def _mosa_keeps_limits(study: Study) -> Finding:
    feasible = pd.concat([study.table(part, "solutions")["feasible"] for part in BUDGET_PARTS])
    return bool(feasible.all()), f"{feasible.sum():,} of {len(feasible):,} solutions are feasible."


def _sbb_misses_high_end(study: Study) -> Finding:
    ours, theirs = study.mosa["resilience"].max(), study.sbb["resilience"].max()
    return theirs < ours - RESILIENCE_MARGIN, (
        f"Highest resilience in EPANET: MOSA-GR {ours:.4f}, sBB {theirs:.4f}."
    )


def _designs_differ_at_low_azp(study: Study) -> Finding:
    pairs = study.pairs
    low, high = (pairs["choices_differing"][(pairs["segment"] <= 2) == half] for half in (1, 0))
    if low.empty or high.empty:
        return None, "sBB has no solution in one half of the front."
    return low.mean() > high.mean(), (
        f"Choices that differ in a pair: {low.mean():.1f} in the lower half ({len(low)} pairs), "
        f"{high.mean():.1f} in the upper ({len(high)})."
    )


def _sbb_reaches_lower_azp(study: Study) -> Finding:
    ours, theirs = study.mosa["azp_m"].min(), study.sbb_low_end.iloc[0]
    state = "feasible" if theirs["feasible"] else "infeasible"
    return theirs["azp_claimed_m"] < ours - AZP_MARGIN_M, (
        f"MOSA-GR {ours:.3f} m; sBB claims {theirs['azp_claimed_m']:.3f} m, "
        f"which in EPANET is {theirs['azp_m']:.3f} m and {state}."
    )


def _grf_closes_the_difference(study: Study) -> Finding:
    return _closes(study, "with GRF", study.pressure_driven(study.relaxed_low_end("mosa-grf")))


def _lagrangian_closes_the_difference(study: Study) -> Finding:
    return _closes(study, "relaxed", study.relaxed_low_end("mosa-lagrangian"))


def _closes(study: Study, how: str, low_end: pd.DataFrame) -> Finding:
    strict, target = study.mosa["azp_m"].min(), study.sbb_low_end["azp_claimed_m"].min()
    reached, deficit = low_end["azp_m"].min(), low_end["pressure_deficit_m"].min()
    outcome = f"{reached:.3f} m, with a deficit of {deficit:.3f} m" if len(low_end) else "nothing"
    evidence = f"Within limits {strict:.3f} m; sBB {target:.3f} m; {how} {outcome}."
    if strict - target <= AZP_MARGIN_M:
        return None, f"There is no difference to close. {evidence}"
    return strict - reached >= CLOSED_SHARE * (strict - target), evidence


def _largest_budget_adds_little(study: Study) -> Finding:
    third, fourth = study.rows(MAIN), study.rows(BUDGET_PARTS[-1])
    reference = Reference(feasible_front(pd.concat([third, fourth])))
    gain = reference.hypervolume_share(fourth) - reference.hypervolume_share(third)
    return gain < LITTLE_HYPERVOLUME, f"Hypervolume changes by {gain:+.2%}."


CLAIMS = (
    Claim(
        "MOSA-GR gives a denser front in less time",
        "More non-dominated points than sBB, in less wall time. MOSA-GR has one core and its third "
        "budget; sBB has every worker, and stops when all levels are solved or its time is up.",
        _denser_in_less_time,
    ),
    Claim(
        "sBB's solutions break pressure limits",
        "In EPANET, at least one has a junction more than 0.001 m under its minimum.",
        _sbb_breaks_limits,
    ),
    Claim(
        "MOSA-GR's solutions keep every limit",
        "All solutions of the four budgets are feasible in EPANET, on every seed. The two small "
        "budgets have only the first seed.",
        _mosa_keeps_limits,
        needs_sbb=False,
        needs_every_seed=True,
    ),
    Claim(
        "sBB misses the high-resilience end",
        f"In EPANET, its highest resilience is more than {RESILIENCE_MARGIN} under MOSA-GR's.",
        _sbb_misses_high_end,
        ("Pescara",),
    ),
    Claim(
        "Designs differ most at low AZP",
        "Solutions paired by AZP differ in more choices, on average, in the lower half of the "
        "front than in the upper. A choice is a diameter, a valve's state, or a PRV in or out.",
        _designs_differ_at_low_azp,
    ),
    Claim(
        "sBB reports a lower AZP than MOSA-GR reaches",
        f"The lowest AZP that sBB claims is more than {AZP_MARGIN_M} m under MOSA-GR's.",
        _sbb_reaches_lower_azp,
    ),
    Claim(
        "GRF closes the low-AZP difference",
        f"With GRF as its objective, MOSA-GR makes up {CLOSED_SHARE:.0%} of that difference or "
        "more, at a GRF no lower than the resilience that sBB claims there.",
        _grf_closes_the_difference,
    ),
    Claim(
        "Lagrangian relaxation closes the low-AZP difference",
        "The same rule, for the Lagrangian run and Todini's index.",
        _lagrangian_closes_the_difference,
    ),
    Claim(
        "The largest budget adds little",
        f"The fourth budget gains less than {LITTLE_HYPERVOLUME:.1%} of hypervolume on the third.",
        _largest_budget_adds_little,
        needs_sbb=False,
    ),
)


def verdicts_by_seed(studies: Sequence[Study]) -> pd.DataFrame:
    """A row for each claim and seed, on each network for which the paper makes the claim."""
    rows = [
        (claim.text, study.paper.title, seeded.record(MAIN).seed, *_tested(claim, seeded))
        for claim in CLAIMS
        for study in studies
        if study.paper.title in claim.networks
        for seeded in study.by_seed
    ]
    return pd.DataFrame(rows, columns=["claim", "network", "seed", "verdict", "evidence"])


def verdicts(by_seed: pd.DataFrame) -> pd.DataFrame:
    """The verdict of most seeds, with the evidence of the first seed that gave it."""
    strict = {claim.text for claim in CLAIMS if claim.needs_every_seed}
    rows = []
    for (claim, network), seeds in by_seed.groupby(["claim", "network"], sort=False):
        holds, fails = ((seeds["verdict"] == verdict).sum() for verdict in (HOLDS, FAILS))
        most = len(seeds) // 2 + 1
        to_hold, to_fail = (len(seeds), 1) if claim in strict else (most, most)
        verdict = HOLDS if holds >= to_hold else FAILS if fails >= to_fail else UNDECIDED
        agreeing = seeds[seeds["verdict"] == verdict]
        shown = (agreeing if len(agreeing) else seeds).iloc[0]
        evidence = f"Seed {shown['seed']}: {shown['evidence']}"
        rows.append((claim, network, verdict, evidence, len(agreeing), len(seeds)))
    columns = ["claim", "network", "verdict", "evidence", "seeds_agreeing", "seeds"]
    return pd.DataFrame(rows, columns=columns)


def verdict_sentences(table: pd.DataFrame) -> list[str]:
    """The seeds are counted only where they differ."""
    counts = table["seeds_agreeing"].astype(str) + " of " + table["seeds"].astype(str)
    differ = table["seeds_agreeing"] < table["seeds"]
    counts = counts.where(table["verdict"] != UNDECIDED, "it varies between")
    table = table.assign(network=table["network"] + (" (" + counts + " seeds)").where(differ, ""))
    sentences = []
    for claim, rows in table.groupby("claim", sort=False):
        networks = rows.groupby("verdict", sort=False)["network"]
        outcomes = [f"{verdict} on {' and '.join(names)}" for verdict, names in networks]
        sentences.append(f"{claim}: {'; '.join(outcomes)}.")
    return sentences


def _tested(claim: Claim, study: Study) -> tuple[str, str]:
    if study.mosa.empty or (claim.needs_sbb and study.sbb.empty):
        return UNDECIDED, f"{'MOSA-GR' if study.mosa.empty else 'sBB'} found no solution."
    holds, evidence = claim.test(study)
    return UNDECIDED if holds is None else HOLDS if holds else FAILS, evidence
