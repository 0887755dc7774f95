"""Names for the entries of the MINLP's arrays, made of the network's IDs."""

from collections import Counter
from typing import NamedTuple

from scenarios.problem import Problem
from solvers.minlp.model import Model
from solvers.minlp.modes import Kind

_STATES = {
    Kind.CURVE: "open",
    Kind.THROTTLE: "regulating",
    Kind.SHUT: "shut",
    Kind.SEVERED: "closed",
}


class Indices(NamedTuple):
    nodes: list[tuple[str, int]]  # ID and hour
    links: list[tuple[str, int]]
    modes: list[tuple[str, int, str]]  # its link's ID and hour, and a few words
    options: list[tuple[str, float]]  # such as ("pipe:N1", 150), ("bv:B1", 0) or ("prv:V1", 1)


def name_indices(problem: Problem, model: Model) -> Indices:
    network, hours = problem.network, problem.hours
    options = [(f"pipe:{p.id}", mm) for p in problem.new_pipes for mm in (0, *p.diameters_mm)]
    options += [(f"bv:{valve.id}", state) for valve in problem.boundary_valves for state in (0, 1)]
    options += [
        (f"prv:{prv.id}", state) for prv in problem.prvs if prv.optional for state in (0, 1)
    ]
    links = [(link.id, hour) for hour in hours for link in network.links]
    modes: list[tuple[str, int, str]] = []
    seen = Counter[tuple[int, str]]()
    for link, kind, option in zip(model.link, model.kind, model.option, strict=True):
        words = _STATES[kind]
        decision, value = options[option] if option >= 0 else ("", 0)
        if decision.startswith("pipe:") and value:
            words = f"{value:g} mm {words}"
        elif decision.startswith("prv:") and not value:
            words = f"left out {words}"
        seen[link, words] += 1
        count = seen[link, words]
        link_id, hour = links[link]
        modes.append((link_id, hour, words if count == 1 else f"{words} {count}"))
    nodes = [(node.id, hour) for hour in hours for node in network.nodes]
    return Indices(nodes, links, modes, options)
