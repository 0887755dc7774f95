"""Which networks the MINLP can state."""

from dataclasses import replace

import numpy as np

from scenarios.designs import Designs
from scenarios.judging.connectivity import cut_off_junctions
from scenarios.network import LinkKind
from scenarios.problem import Problem
from solvers.minlp.ipopt import load_ipopt

_LAWS = {"D-W": "Darcy-Weisbach head loss", "C-M": "Chezy-Manning head loss"}
_LINKS = {
    LinkKind.PUMP: "pumps",
    LinkKind.PSV: "pressure-sustaining valves",
    LinkKind.PBV: "pressure-breaker valves",
    LinkKind.FCV: "flow-control valves",
    LinkKind.GPV: "general-purpose valves",
}
_NAMED = 3


def unmodelled_features(problem: Problem) -> str | None:
    """What the MINLP has no equations for, by name, or no solver; None if all is well."""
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
    features = [_LAWS[network.head_loss]] if network.head_loss in _LAWS else []
    for name, ids in found.items():
        if ids:
            more = f" and {len(ids) - _NAMED} more" if len(ids) > _NAMED else ""
            features.append(f"{name} ({', '.join(ids[:_NAMED])}{more})")
    if not features and load_ipopt() is None:
        return "a network without Ipopt (install Ipopt, then `pip install cyipopt`)"
    return ", ".join(features) or None


def _left_dry(problem: Problem) -> list[str]:
    """EPANET forces their demand through a closed link, which no equation here allows."""
    network = problem.network
    everyone = replace(problem, min_pressure_m=np.where(network.is_source, -np.inf, 0.0))
    most_closed = Designs.blank(problem, 1)
    most_closed.setting_m[:] = 0.0
    dry = np.zeros(len(network.nodes), dtype=bool)
    for step, demand in enumerate(network.demand_m3_s):
        dry |= cut_off_junctions(everyone, most_closed, step)[0] & (demand != 0)
    return [network.nodes[node].id for node in np.flatnonzero(dry & ~problem.counted)]
