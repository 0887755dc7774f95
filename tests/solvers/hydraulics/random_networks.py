"""Seeded small networks with every kind of element that the compiled engine models."""

import numpy as np

from tests.builders import make_problem

ROUGHNESS = {"H-W": (90, 140), "D-W": (0.01, 2.0), "C-M": (0.009, 0.015)}
PUMP_CURVES = (
    [(20, 45)],
    [(0, 60), (15, 50), (35, 20)],
    [(0, 62), (10, 58), (20, 47), (30, 30), (45, 5)],
    [(0, 55), (50, 10)],
)
KINDS = ("PSV", "FCV", "PBV", "GPV")
GPV_CURVES = ([(0, 0), (10, 6)], [(0, 0), (2, 0.5), (6, 4), (15, 20)], [(3, 2), (6, 4), (9, 9)])


def random_problem(seed, law="H-W", extras=()):
    """`extras` may name: check valves, tanks, pumps, valves, emitters, inflows, and `KINDS`.

    With "branches" it also has trees, chains and rings, some of which hold one of those extras.
    """
    random = np.random.default_rng(seed)
    count = int(random.integers(4, 13))
    sections = {name: [] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS")}
    sections |= {name: [] for name in ("VALVES", "CURVES", "EMITTERS", "STATUS")}
    for node in range(count):
        demand = random.uniform(0.05, 8) * (node == 0 or random.random() < 0.75)
        if "inflows" in extras and node == 2:
            demand = -random.uniform(0.1, 3)
        sections["JUNCTIONS"].append(f"J{node} {random.uniform(0, 25):.2f} {demand:.3f} day")
        if "emitters" in extras and random.random() < 0.4:
            sections["EMITTERS"].append(f"J{node} {random.uniform(0.02, 0.6):.3f}")
    pipes = [(f"J{random.integers(node)}", f"J{node}") for node in range(1, count)]
    pipes += [
        tuple(f"J{n}" for n in random.choice(count, 2, replace=False)) for _ in range(count // 2)
    ]
    pipes += _add_sources(random, sections, count, extras)
    plain = []
    for index, (start, end) in enumerate(pipes):
        is_check = "check valves" in extras and random.random() < 0.2
        size = f"{random.uniform(50, 1200):.0f} {random.choice((80, 100, 150, 200, 300))}"
        losses = f"{random.uniform(*ROUGHNESS[law]):.4f} {random.choice((0, 0, 0, 2.5, 30))}"
        sections["PIPES"].append(f"P{index} {start} {end} {size} {losses} {'CV' * is_check}")
        plain += [(index, start, end)] * (not is_check)
    if "valves" in extras:
        for name, kind in (("VT", f"TCV {random.uniform(0, 200):.1f}"), ("VP", "PRV 25")):
            _add_valve(random, sections, count, law, name, kind)
    for kind in (kind for kind in KINDS if kind in extras):
        for name in (f"{kind}0", f"{kind}1"):
            setting = _setting(random, sections, name, kind)
            _add_valve(random, sections, count, law, name, f"{kind} {setting}")
    limits = _add_branches(random, sections, count, law, extras) if "branches" in extras else ""
    text = "".join(
        f"[{name}]\n" + "".join(f"{x}\n" for x in rows) for name, rows in sections.items()
    )
    text += (
        f"[PATTERNS]\nday 1.0 0.2\n[TIMES]\nDuration 1:00\n[OPTIONS]\nUnits LPS\nHeadloss {law}\n"
    )
    text += f"Emitter Exponent {random.choice((0.5, 1.0, 1.2))}\n"
    choices = _choices(random, plain, count, law)
    return make_problem(text, choices, hours=(0, 1), min_pressure=15.0, limits=limits)


def _add_branches(random, sections, count, law, extras):
    """Runs of links that end nowhere, elsewhere, or where they began. Returns limits for them."""
    sources = [row.split()[0] for row in sections["RESERVOIRS"] + sections["TANKS"]]
    nodes, ends = [f"J{node}" for node in range(count)], []
    sections["CONTROLS"] = []
    for run in range(8):
        near = first = random.choice(nodes + sources[: 9 * (run < 2)])
        for far in (f"X{run}.{at}" for at in range(random.integers(1, 5))):
            demand = random.choice((0, 0.02, 0.3, 1, -0.2 * ("inflows" in extras)))
            sections["JUNCTIONS"].append(f"{far} {random.uniform(0, 25):.2f} {demand} day")
            if "emitters" in extras and random.random() < 0.1:
                sections["EMITTERS"].append(f"{far} 0.05")
            ends.append((near, far))
            nodes.append(near := far)
        last = random.choice(("", "", first, f"J{random.integers(count)}"))
        ends += [(near, last)] * bool(last)
    speeds = []
    for index, pair in enumerate(ends):
        start, end = pair[:: random.choice((1, -1))]
        if random.random() < 0.2 and not {start, end} & {*sources}:
            sections["VALVES"].append(f"Y{index} {start} {end} 80 TCV {random.uniform(1, 90):.1f}")
            if random.random() < 0.3:
                sections["CONTROLS"].append(f"LINK Y{index} 400 AT TIME 1")
            continue
        size = f"{random.uniform(20, 400):.0f} {random.choice((60, 80, 150))}"
        losses = f"{random.uniform(*ROUGHNESS[law]):.4f} {random.choice((0, 0, 8))}"
        is_check = "check valves" in extras and (start, end) == pair and random.random() < 0.1
        sections["PIPES"].append(f"Y{index} {start} {end} {size} {losses} {'CV' * is_check}")
        speeds += [f"Y{index} = 0.05"] * (random.random() < 0.1)
    excluded = random.choice(nodes[count:])
    return f'excluded_junctions = ["{excluded}"]\npipe_max_velocity_m_s = {{{", ".join(speeds)}}}'


def _add_sources(random, sections, count, extras):
    """Returns the pipes that they need."""
    pipes = []
    for index in range(random.integers(1, 4)):
        sections["RESERVOIRS"].append(f"R{index} {random.uniform(35, 80):.2f}")
        pipes.append((f"R{index}", f"J{random.integers(count) if index else 0}"))
    for index in range(2 * ("tanks" in extras)):
        level = random.choice((1, 3, 5))  # empty, part full, or full
        sections["TANKS"].append(f"T{index} {random.uniform(35, 70):.2f} {level} 1 5 12 0")
        pipes.append((f"T{index}", f"J{random.integers(count)}")[:: random.choice((1, -1))])
    for index in range(2 * ("pumps" in extras)):
        sections["RESERVOIRS"].append(f"W{index} {random.uniform(0, 30):.2f}")
        kind = random.integers(len(PUMP_CURVES) + 1)
        drive = f"HEAD K{index}" if kind else f"POWER {random.uniform(1, 8):.1f}"
        speed = f"SPEED {random.choice((1.0, 0.85, 1.15))}"
        sections["PUMPS"].append(f"U{index} W{index} J{random.integers(count)} {drive} {speed}")
        sections["CURVES"] += [f"K{index} {q} {h}" for q, h in PUMP_CURVES[kind - 1]]
    return pipes


def _setting(random, sections, name, kind):
    if kind == "GPV":
        curve = GPV_CURVES[random.integers(len(GPV_CURVES))]
        sections["CURVES"] += [f"{name} {flow} {loss}" for flow, loss in curve]
        return name
    lowest, highest = {"PSV": (20, 65), "FCV": (0, 3), "PBV": (0, 8)}[kind]
    return f"{random.uniform(lowest, highest) * (random.random() < 0.85):.2f}"


def _add_valve(random, sections, count, law, name, kind):
    """A valve that no design sets, on a branch that closes a loop, or for `KINDS` a dead end."""
    start, end = random.choice(count, 2, replace=False)
    size = f"200 100 {np.mean(ROUGHNESS[law]):.4f}"
    sections["JUNCTIONS"] += [f"{name}a 10 0", f"{name}b 10 1"]
    sections["PIPES"].append(f"{name}1 J{start} {name}a {size}")
    if not name.startswith(KINDS) or random.random() < 0.8:
        sections["PIPES"].append(f"{name}2 {name}b J{end} {size}")
    sections["VALVES"].append(f"{name} {name}a {name}b 100 {kind} {random.choice((0, 4))}")
    if random.random() < 0.3:
        sections["STATUS"].append(f"{name} {random.choice(('OPEN', 'CLOSED'))}")


def _choices(random, pipes, count, law):
    text = ""
    for index in range(2):
        start, end = random.choice(count, 2, replace=False)
        text += (
            f'[[new_pipes]]\nid = "N{index}"\nfrom = "J{start}"\nto = "J{end}"\nlength_m = 400\n'
        )
        text += f"roughness = {np.mean(ROUGHNESS[law]):.4f}\ndiameters_mm = [80, 150]\n"
    for rank, at in enumerate(random.permutation(len(pipes))[:5]):
        index, start, end = pipes[at]
        if rank % 3 == 1:
            text += f'[[boundary_valves]]\nid = "B{rank}"\npipe = "P{index}"\n'
        else:
            into = random.choice([node for node in (start, end, end) if node.startswith("J")])
            text += f'[[prvs]]\nid = "V{rank}"\npipe = "P{index}"\ninto = "{into}"\n'
            text += "optional = true\nsetting_m = [5.0, 65.0]\n"
    return text
