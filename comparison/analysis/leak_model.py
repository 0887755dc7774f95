"""What an estimate of leakage rests on, in words: which leaks, and how much they lose."""

import numpy as np

from scenarios.judging.consequences import leakage_today
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.leaks import emitter_junctions, emitters_are_leaks
from scenarios.times import DAY_S, period_s
from scenarios.wording import first_few


def todays_leakage_m3_day(problem: Problem) -> float:
    """As the case gives it, or else as the emitters do; NaN if neither does."""
    return problem.case.leakage.today_m3_day or _emitted_m3_day(problem)


def todays_leakage(problem: Problem) -> str:
    """A sentence on it and its source; '' if it is not known."""
    volume = units_of(problem.network).volume
    given_m3, emitted_m3 = problem.case.leakage.today_m3_day, _emitted_m3_day(problem)
    if given_m3:
        text = f"Leakage is {volume(given_m3)} a day, as the case gives it"
        return text + (f"; the emitters lose {volume(emitted_m3)}." if emitted_m3 > 0 else ".")
    return f"Leakage is {volume(emitted_m3)} a day, from the file's emitters." * (emitted_m3 > 0)


def leak_model(problem: Problem) -> str:
    """Which leaks were taken."""
    network, leakage = problem.original, problem.case.leakage
    emitters = [network.nodes[node].id for node in emitter_junctions(network)]
    share = f"{len(emitters):,} of {np.count_nonzero(~network.is_source):,} junctions"
    if emitters_are_leaks(problem.case, network):
        is_overruled = "exponent" in leakage.model_fields_set and not np.isclose(
            leakage.exponent, network.emitter_exponent
        )
        return (
            f"Leakage is the flow of the file's emitters, at {share}, with the file's exponent of "
            f"{network.emitter_exponent:g}"
            + f"; the case's leakage.exponent of {leakage.exponent:g} is not used" * is_overruled
            + "."
        )
    return (
        "Leaks are taken to be spread evenly along the pipes, and to vary as pressure to the power "
        f"{leakage.exponent:g} (leakage.exponent)."
    ) + (
        f" The file's emitters, at {share} ({first_few(emitters)}), are taken for outlets such as "
        "sprinklers. If they are its leaks, set leakage.emitters = true."
    ) * bool(emitters)


def _emitted_m3_day(problem: Problem) -> float:
    if not emitters_are_leaks(problem.case, problem.original):
        return np.nan
    if not period_s(problem):
        return DAY_S * leakage_today(problem)
    series = todays_record(problem).series
    return DAY_S * series.mean(series.leakage)
