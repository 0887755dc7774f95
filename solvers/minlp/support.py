"""Which networks the MINLP can state."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from scenarios.conditions import Conditions
from scenarios.designs import Designs
from scenarios.limits import MIN_PRESSURE
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.connectivity import cut_off_junctions
from solvers.contract import TRUE_LAWS
from solvers.minlp.ipopt import load_ipopt

_LAWS = {"D-W": "Darcy-Weisbach", "C-M": "Chezy-Manning"}
STATED_LAWS = ("H-W", "C-M")  # those that have a formula in Pyomo
_LINKS = {
    LinkKind.PUMP: "pumps",
    LinkKind.PSV: "pressure-sustaining valves",
    LinkKind.PBV: "pressure-breaker valves",
    LinkKind.FCV: "flow-control valves",
    LinkKind.GPV: "general-purpose valves",
}
_NAMED = 3
HOW_TO_GET_IPOPT = "install Ipopt, then `pip install cyipopt`"


def unmodelled_features(
    problem: Problem, laws: Collection[str] = tuple(TRUE_LAWS), *, needs_ipopt: bool = True
) -> str | None:
    """What a model with these head-loss laws lacks equations or a solver for; None if nothing."""
    network = problem.network
    # A link that is closed, or a valve that is fixed open, does nothing of its own kind.
    acts = ~np.isnan(network.setting) | (network.link_kind == LinkKind.GPV)
    acts = (acts & ~network.closed).any(axis=0)
    found = {
        name: [network.links[i].id for i in np.flatnonzero(acts & (network.link_kind == kind))]
        for kind, name in _LINKS.items()
    }
    found["emitters"] = [node.id for node in network.nodes if node.emitter]
    found["excluded junctions with demand that a design can cut off"] = _left_dry(problem)
    features = [] if network.head_loss in laws else [f"{_LAWS[network.head_loss]} head loss"]
    for name, ids in found.items():
        if ids:
            more = f" and {len(ids) - _NAMED} more" if len(ids) > _NAMED else ""
            features.append(f"{name} ({', '.join(ids[:_NAMED])}{more})")
    if not features and needs_ipopt and load_ipopt() is None:
        return f"a network without Ipopt ({HOW_TO_GET_IPOPT})"
    return ", ".join(features) or None


def exact_problem(conditions: Conditions) -> Problem:
    """Their steady states, under no cap that is stricter than the case's.

    A timer may open a valve in one of them that the case counts as shut today.
    """
    steady = conditions.steady
    if not (steady.is_open_today & ~conditions.problem.is_open_today).any():
        return steady
    limits = steady.case.limits.model_copy(update={"max_closed_valves": None})
    return replace(steady, case=steady.case.model_copy(update={"limits": limits}))


def ignored_events(problem: Problem) -> list[str]:
    """A note, for a solver that states only the case's own steady states."""
    kinds = ["fires"] * problem.has_fires + ["conditions"] * bool(problem.case.conditions)
    return [f"Its model has no {' or '.join(kinds)}, so its designs may fail in one."] * bool(kinds)


def _left_dry(problem: Problem) -> list[str]:
    """EPANET forces their demand through a closed link, which no equation here allows."""
    network = problem.network
    exposed = (network.demand_m3_s != 0) & ~(problem.counted & np.isfinite(problem.floor_m))
    floor_m = np.where(network.is_source, -np.inf, 0.0)
    everyone = replace(problem, bounds={MIN_PRESSURE: floor_m}, own_floor_m={})
    most_closed = Designs.blank(problem, 1)
    most_closed.setting_m[:] = 0.0
    dry = np.zeros(len(network.nodes), dtype=bool)
    for step in np.flatnonzero(exposed.any(axis=1)).tolist():
        dry |= cut_off_junctions(everyone, most_closed, step)[0] & exposed[step]
    return [network.nodes[node].id for node in np.flatnonzero(dry)]
