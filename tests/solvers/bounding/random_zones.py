"""Seeded small networks with chains, trees and rings, for every head-loss law."""

from itertools import pairwise

import numpy as np

from tests.builders import make_problem
from tests.solvers.hydraulics.random_networks import ROUGHNESS

LAWS = tuple(ROUGHNESS)


def random_zone(seed, law="H-W", ground_m=0.0, trickles=False, **case):
    """With `trickles`, pipes are narrow and long, and flows are laminar or transitional."""
    random = np.random.default_rng(seed)
    sizes, draw = ((20, 25, 40), 0.025) if trickles else ((80, 100, 150, 200), 1.5)
    junctions, pipes, roughness = [], [], np.mean(ROUGHNESS[law])

    def junction():
        demand = draw * random.choice((0, 1, 1, 1, 1, 1, -0.5)) * random.random()
        elevation = ground_m + round(random.uniform(0, 25), 2)
        junctions.append(
            f"J{len(junctions)} {elevation:.2f} {demand or draw * (not junctions):.4f} day"
        )
        return f"J{len(junctions) - 1}"

    def chain(start, end, inner):
        nodes = [start, *(junction() for _ in range(inner)), end]
        for ends in pairwise(nodes):
            size = f"{random.uniform(50, 1500 if trickles else 600):.0f} {random.choice(sizes)}"
            losses = f"{random.uniform(*ROUGHNESS[law]):.4f} {random.choice((0, 0, 0, 8))}"
            pipes.append((*ends[:: random.choice((1, -1))], f"{size} {losses}"))
        return nodes

    hubs = [junction() for _ in range(3)]
    heads = ground_m + random.uniform(60, 68, random.integers(1, 3)).round(2)
    feeds = []
    for index in range(len(heads)):
        feeds.append((len(pipes), chain(f"R{index}", hubs[index], random.integers(0, 3))[1]))
    for start, end in ((0, 1), (1, 2), (2, 0), (1, 1)):
        feeds.append((len(pipes), chain(hubs[start], hubs[end], random.integers(2, 4))[1]))
    for _ in range(3):
        chain(f"J{random.integers(len(junctions))}", junction(), random.integers(0, 2))
    text = "\n".join(
        [
            "[JUNCTIONS]",
            *junctions,
            "[RESERVOIRS]",
            *(f"R{index} {head:.2f}" for index, head in enumerate(heads)),
            "[PIPES]",
            *(f"P{index} {' '.join(pipe)}" for index, pipe in enumerate(pipes)),
            "[PATTERNS]\nday 1.0 0.35 1.0 0.7\n[TIMES]\nDuration 4:00",
            f"[OPTIONS]\nUnits LPS\nHeadloss {law}\n",
        ]
    )
    choices = '[[new_pipes]]\nid = "N"\nfrom = "J0"\nto = "J2"\nlength_m = 500\n'
    choices += f"roughness = {roughness:.4f}\ndiameters_mm = [{sizes[0]}, {sizes[-1]}]\n"
    for pipe, into in feeds[:3]:
        choices += f'[[prvs]]\nid = "V{pipe}"\npipe = "P{pipe}"\ninto = "{into}"\n'
        choices += "optional = true\nsetting_m = [5.0, 65.0]\n"
    return make_problem(text, choices, min_pressure=10.0, **case)
