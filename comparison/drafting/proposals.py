"""Puts the sites that a search has chosen into the draft, each with its reason."""

import math

import numpy as np

from comparison.drafting.draft import Draft
from comparison.drafting.sites import LEAST_GAIN_M, Sites
from scenarios.arrays import Floats
from scenarios.case import BoundaryValve, Prv, Zone
from scenarios.conditions import typical
from scenarios.designs import Designs, closure_counts
from scenarios.simulation.steady_state import Simulator
from scenarios.wording import counted
from solvers.search.layouts import Schemes

_WORTHWHILE_SHARE = 0.002  # of AZP, for a further valve
_NO_LOOP = "the network has no loop, so a PRV makes one alone"


def add_every_count(draft: Draft, sites: Sites) -> None:
    """Each site that is among the best for some count."""
    best, problem = sites.best, sites.problem
    uses = best.designs.installed & problem.is_new_prv  # [design, PRV]
    counts, labels = uses.sum(axis=1), dict[int, str]()
    for index in dict.fromkeys(np.nonzero(uses)[1].tolist()):
        among = ", ".join(map(str, np.unique(counts[uses[:, index]])))
        name = _add(
            draft, sites, index, f"Among the best sites when the number of new PRVs is {among}."
        )
        labels[index] = f"{name} (pipe {problem.case.prvs[index].pipe})"
    draft.notes.append(f"Sites proposed for new PRVs: {len(labels) or 'none would lower AZP'}.")
    closures, limits = closure_counts(problem, best.designs), problem.case.limits
    _add_zones(draft, sites, {index: label.split()[0] for index, label in labels.items()})
    for row, count in enumerate(counts.tolist()):
        used = [label for index, label in labels.items() if uses[row, index]]
        works = counted(count, "new PRV")
        works += f" and {counted(closures[row], 'closure')}" * bool(limits.max_closed_valves)
        azp = draft.units.pressure(best.azp_m[row])
        draft.notes.append(
            f"Best with {works}: AZP {azp}" + f", with {', '.join(used)}" * bool(used) + "."
        )
    if labels and counts.max() < (limits.max_new_valves or 0):
        draft.notes.append(f"No design was found that does better with more than {counts.max()}.")
    if limits.max_closed_valves and not draft.case.boundary_valves:
        why = "none was found that lowers AZP more than PRVs alone"
        draft.notes.append(
            f"No pipe is shut to make a zone: {why if draft.in_loop.any() else _NO_LOOP}."
        )


def _add_zones(draft: Draft, sites: Sites, prv_names: dict[int, str]) -> None:
    """Those that the best designs build, with their boundary valves."""
    problem, designs, network = sites.problem, sites.best.designs, draft.network
    schemes, names = Schemes(problem), dict[int, str]()
    built = (
        each for row in reversed(range(len(designs))) for each in sorted(schemes.of(designs[row]))
    )
    for zone in (problem.zones[each] for each in dict.fromkeys(built) if each < len(problem.zones)):
        name = draft.unused_id(f"Zone{len(draft.case.zones) + 1}")
        for valve in (each for each in zone.valves if each not in names):
            link = network.links[problem.boundary_valves[valve].link]
            names[valve] = draft.unused_id(f"BV{len(names) + 1}")
            draft.add(boundary_valves=(BoundaryValve(id=names[valve], pipe=link.id),))
            size, change = draft.units.diameter.brief(1000 * link.diameter_m), "Shut"
            change = change if problem.is_open_today[valve] else "Opened"
            draft.reasons[names[valve]] = (
                f"{change} for {name}: a {'pipe' if link.is_pipe else 'valve'} of {size}."
            )
        prvs = tuple(prv_names.get(each, problem.prvs[each].id) for each in zone.prvs)
        draft.add(zones=(Zone(id=name, prvs=prvs, valves=tuple(names[x] for x in zone.valves)),))
        draft.reasons[name] = (
            "Searches build it as a whole. Zones that share a PRV are shapes of one."
        )
    if draft.case.zones:
        draft.notes.append(
            f"Zones proposed: {len(draft.case.zones)}, with "
            f"{counted(len(names), 'boundary valve')}. Check that each can be shut on the ground."
        )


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
