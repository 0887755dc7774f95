"""What the bounds prove, and what they leave out, in sentences."""

import math
import re

import numpy as np
import pandas as pd

from comparison.analysis.certificate import Certificate
from comparison.storage.run_folder import Run
from reports.document import percent_up
from scenarios.quantities import UnitSystem

_DIGITS = 1e4  # of a resilience in a sentence
_COVERAGE = "Its bounds take in"


def proved(certificate: Certificate) -> list[str]:
    """About designs that are feasible in EPANET, solver by solver."""
    sentences, law = [], certificate.law.title()
    for proof in certificate.proofs.itertuples():
        low = math.ceil(round(proof.resilience_from * _DIGITS, 6)) / _DIGITS
        high = math.floor(round(proof.resilience_to * _DIGITS, 6)) / _DIGITS
        is_whole = low >= certificate.anywhere["resilience_at_least"].min() > low - 2 / _DIGITS
        span = f"from {low:.4f} to {high:.4f}" if low < high else "that it has"
        sentences.append(
            f"Along {'the whole' if is_whole else 'part of the'} front, no design can lower AZP by "
            f"more than {percent_up(proof.worst_gap)} at any resilience {span}, among the case's "
            "candidates (proved by "
            f"{proof.solver} on {law} head loss; median gap {percent_up(proof.median_gap)})."
        )
    rows = certificate.sound_rows
    if len(beyond := rows[rows["azp_at_least_m"] == np.inf]):
        level = math.ceil(round(beyond["resilience_at_least"].min() * _DIGITS, 6)) / _DIGITS
        sentences.append(
            f"It is proved that no design reaches a resilience of {level:.4f}, among the case's "
            "candidates."
        )
    return sentences


def provisos(run: Run, bounds: pd.DataFrame) -> list[str]:
    """What must be said wherever the gaps of these bounds are shown."""
    sentences, is_proved = [], len(bounds) > 0
    if is_proved and run.problem.is_scheduled:
        sentences.append(
            "The bounds hold for the case's own schedule; a finer one could do better."
        )
    if run.problem.has_events:
        sentences += [s for solver in bounds["solver"].unique() for s in _on_events(run, solver)]
    tightened = any(r.solver == "sbb" and r.options.get("tighten", True) for r in run.runs)
    if tightened and (bounds["solver"] == "sbb").any():
        sentences.append(
            "sbb owes its gaps to our tightener, which the published method does not have; "
            "--set sbb.tighten=false turns it off."
        )
    return sentences


def _on_events(run: Run, solver: str) -> list[str]:
    """What the solver says that its bounds cover. If it is silent, they cover none."""
    notes = (note for each in run.runs if each.solver == solver for note in each.notes)
    case = run.problem.case
    kinds = " and ".join(["fires"] * bool(case.fire) + ["conditions"] * bool(case.conditions))
    said = [note for note in dict.fromkeys(notes) if note.startswith(_COVERAGE)] or [
        f"Its bounds ignore the case's {kinds}. They stay valid, as a further limit only rules "
        "designs out, but the gaps may be the wider for it."
    ]
    return [note.replace("Its", f"{solver}'s", 1) for note in said]


def why_unproved(run: Run, certificate: Certificate) -> list[str]:
    """If no solver gave a bound on the true law: that, and what the solvers said about bounds."""
    if (run.bounds["head_loss"] == certificate.law).any():
        return []
    reasons = [
        f"{each.solver}: {note}"
        for each in run.runs
        for note in each.notes
        if re.search(r"\b(bounds?|proof|proved?)\b", note, re.IGNORECASE)
    ]
    return [
        f"No solver in this run gave bounds on {certificate.law.title()} head loss, so nothing is "
        "proved about how far the front is from the best possible.",
        *dict.fromkeys(reasons),
    ]


def false_bound_warnings(certificate: Certificate, units: UnitSystem) -> list[str]:
    warnings, solutions = [], certificate.solutions
    for solver, rows in certificate.false_rows.groupby("solver"):
        worst = rows.loc[rows["undercut_m"].idxmax()]
        design = solutions[solutions["id"] == worst["undercut_by"]].iloc[0]
        bound_m = design["azp_m"] + worst["undercut_m"]
        warnings.append(
            f"FALSE BOUND: an EPANET-feasible design lies under {len(rows)} of {solver}'s "
            f"{certificate.law.title()} bounds. At resilience {design['resilience']:.4f} the bound "
            f"is {units.pressure(bound_m, 6)}, yet {design['id']} has "
            f"{units.pressure(design['azp_m'], 6)}. Do not rely on any bound from {solver}; the "
            "solutions themselves are unaffected."
        )
    return warnings
