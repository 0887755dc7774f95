"""Puts the sites that a search has chosen into the draft, each with its reason."""

import math

import numpy as np

from comparison.drafting.draft import Draft
from comparison.drafting.sites import LEAST_GAIN_M, Sites
from scenarios.arrays import Floats
from scenarios.case import Prv
from scenarios.conditions import typical
from scenarios.designs import Designs
from scenarios.simulation.steady_state import Simulator
from scenarios.wording import counted

_WORTHWHILE_SHARE = 0.002  # of AZP, for a further valve


def add_every_count(draft: Draft, sites: Sites) -> None:
    """Each site that is among the best for some count."""
    best, problem = sites.best, sites.problem
    uses = best.designs.installed & problem.is_new_prv  # [design, PRV]
    counts, labels = uses.sum(axis=1), dict[int, str]()
    for index in dict.fromkeys(np.nonzero(uses)[1].tolist()):
        among = ", ".join(map(str, counts[uses[:, index]]))
        name = _add(
            draft, sites, index, f"Among the best sites when the number of new PRVs is {among}."
        )
        labels[index] = f"{name} (pipe {problem.case.prvs[index].pipe})"
    draft.notes.append(f"Sites proposed for new PRVs: {len(labels) or 'none would lower AZP'}.")
    for row, count in enumerate(counts.tolist()):
        used = [label for index, label in labels.items() if uses[row, index]]
        azp = draft.units.pressure(best.azp_m[row])
        draft.notes.append(
            f"Best with {counted(count, 'new PRV')}: AZP {azp}"
            + f", with {', '.join(used)}" * bool(used)
            + "."
        )
    if labels and counts[-1] < (problem.case.limits.max_new_valves or 0):
        draft.notes.append(f"No design was found that does better with more than {counts[-1]}.")


def add_the_best(draft: Draft, sites: Sites) -> None:
    """The sites of the lowest design that are worth a valve, the most useful first."""
    best, pressure, added = sites.best, draft.units.pressure, 0
    if len(best.designs) and best.azp_m[-1] < draft.today.azp_m - LEAST_GAIN_M:
        for index, rise_m, effect in _effects(draft, sites, best.designs[-1]):
            if rise_m >= max(_WORTHWHILE_SHARE * best.azp_m[-1] * (added > 0), LEAST_GAIN_M):
                _add(draft, sites, index, effect)
                added += 1
        draft.notes.append(
            f"The search for sites took AZP from {pressure(draft.today.azp_m)} to "
            f"{pressure(best.azp_m[-1])}."
        )
    draft.notes.append(f"Sites proposed for new PRVs: {added or 'none would lower AZP'}.")
    if added:
        draft.notes.append("To see what each further valve buys, draft with --valves K.")


def _effects(draft: Draft, sites: Sites, design: Designs) -> list[tuple[int, float, str]]:
    """For each new PRV: its position, the rise in AZP without it, and a sentence on that."""
    problem, states, pressure = sites.problem, typical(sites.problem), draft.units.pressure
    new = np.flatnonzero(design.installed[0] & problem.is_new_prv)
    without = design[[0] * (len(new) + 1)]
    without.setting_m[np.arange(len(new)), new] = np.nan
    with Simulator(states.steady, rough=True) as simulator:
        head_m = sum(
            states.weight[step] * simulator.simulate(states.spread(without), step).head_m
            for step in np.flatnonzero(states.weight).tolist()
        )
    head_m, effects = np.asarray(head_m)[:, problem.counted], []
    for index, rise in zip(new.tolist(), head_m - head_m[-1], strict=False):
        rise_m = float(rise @ problem.weight[problem.counted])
        sentence = (
            f"With the other valves in place, one here lowers AZP by {pressure(rise_m)}: the "
            f"pressure drops by {pressure.number(rise.max() / 2)} to {pressure(rise.max())} at "
            f"{(rise > rise.max() / 2).sum()} of {len(rise)} junctions."
        )
        effects.append((index, rise_m, sentence))
    return sorted(effects, key=lambda effect: -effect[1])


def _add(draft: Draft, sites: Sites, index: int, reason: str) -> str:
    prv, number = sites.problem.case.prvs[index], 1 + sum(not p.valve for p in draft.case.prvs)
    if sites.spares_tanks:
        prv = _no_lower_than(prv, sites.best.designs.setting_m[:, index])
        reason += " Settings under this range could draw on a tank."
    name = draft.unused_id(f"NewPRV{number}")
    draft.add(prvs=(prv.model_copy(update={"id": name}),))
    draft.reasons[name] = reason
    return name


def _no_lower_than(prv: Prv, settings_m: Floats) -> Prv:
    low = max(math.floor(np.nanmin(settings_m) * 10) / 10, prv.setting_m[0])
    return prv.model_copy(update={"setting_m": (low, prv.setting_m[1])})
