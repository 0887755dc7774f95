"""Seeded looped networks with every kind of valve, odd settings, a tank, controls and rules.

They leave out two things for which EPANET's own heads depend on where it starts: a dead end without
demand at a full tank, and a minor loss in a PBV or an FCV.
"""

import random

HOURS = range(6)
# With 0, and with negative values where EPANET's parser takes them.
SETTINGS = {
    "PRV": (-3, 0, 0, 20, 45, 90),
    "PSV": (-3, 0, 0, 20, 45),
    "PBV": (-3, 0, 2),
    "FCV": (0, 0, 2, 50),
    "TCV": (-3, 0, 0, 80),
}


def random_network(seed):
    """The file's text, and a case's choices. Open pipes join every junction to the reservoir."""
    rng = random.Random(seed)
    units, q, m, mm, p = rng.choice([("LPS", 1, 1, 1, 1), ("GPM", 15.85, 3.28, 1 / 25.4, 1.42)])
    nodes, pipes, valves, later = [], [], [], []

    def junction(name, height, demand):
        nodes.append(f"{name} {height * m} {demand * q} day")

    def pipe(name, start, end, size, status="Open"):
        length = rng.randint(100, 900) * m
        pipes.append(f"{name} {start} {end} {length} {size * mm} 120 {rng.choice((0, 3))} {status}")

    def switch(link, values):
        """Something sets the link to one of the values: a status, a control or a rule."""
        value = rng.choice(values)
        is_word = isinstance(value, str)
        forms = [
            f"[CONTROLS]\nLINK {link} {value} AT TIME {rng.randint(1, 9) / 2}",
            f"[CONTROLS]\nLINK {link} {value} IF NODE T ABOVE {rng.uniform(1, 4) * m}",
        ]
        if is_word or value >= 0:
            action = f"LINK {link} {'STATUS' if is_word else 'SETTING'} IS {value}"
            rule = f"RULE {len(later)}\nIF SYSTEM TIME = {rng.randint(1, 4)}:20\nTHEN {action}"
            forms += [f"[STATUS]\n{link} {value}", f"[RULES]\n{rule}"]
        later.append(rng.choice(forms))

    town = [f"J{index}" for index in range(6)]
    for index, name in enumerate(town):
        junction(name, rng.randint(5, 25), rng.randint(1, 5))
        pipe(f"P{index}", rng.choice(town[:index] or ["R"]), name, 150 if index else 250)
    pipe("PT", *rng.sample(["T", rng.choice(town)], 2), 100)
    pipe("LOOP", *rng.sample(town, 2), 100)
    pipe("CHECK", *rng.sample(town, 2), 80, "CV")
    switch("LOOP", ["OPEN", "CLOSED"])
    for kind in rng.sample([*SETTINGS, "GPV"], 3):
        start, end = rng.sample([*town, "T", "R"], 2)
        for side, node in (("in", start), ("out", end)):
            junction(f"{kind}-{side}", rng.choice((15, 55)), 0.3)
            pipe(f"{kind}-{side}", node, f"{kind}-{side}", 80)
        unit = {"FCV": q, "TCV": 1}.get(kind, p)
        values = [value * unit for value in SETTINGS.get(kind, ())]
        setting = rng.choice(values or ["loss"])
        loss = 0 if kind in ("PBV", "FCV") else rng.choice((0, 9))
        valves.append(f"{kind} {kind}-in {kind}-out {50 * mm} {kind} {setting} {loss}")
        for _ in range(rng.randint(0, 3)):
            switch(kind, [*values, "OPEN", "CLOSED"])
    switch("U", [0, 0.9, 1.1, "OPEN", "CLOSED"])
    sections = {
        "JUNCTIONS": nodes,
        "RESERVOIRS": [f"R {70 * m} level", f"W {-5 * m}"],
        "TANKS": [f"T {rng.choice((50, 62)) * m} {rng.choice((2, 5)) * m} 0 {5 * m} {14 * m} 0"],
        "PIPES": pipes,
        "PUMPS": [f"U W {rng.choice(town)} HEAD lift"],
        "VALVES": valves,
        "EMITTERS": [f"{rng.choice(town)} {0.1 * q / p**0.5}"],
        "PATTERNS": ["day 0.5 1 1.6 0.8", "level 1 0.97 1.02"],
        "CURVES": [f"lift {4 * q} {70 * m}", "loss 0 0", f"loss {5 * q} {10 * m}"],
        "TIMES": [f"Duration {HOURS[-1]}"],
        "OPTIONS": [f"Units {units}", "Accuracy 0.00001", "Trials 200", "Unbalanced Continue 10"],
    }
    text = "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())
    choices = f"""
        [[new_pipes]]
        id = "N"
        from = "J0"
        to = "J5"
        length_m = 300
        roughness = 130
        diameters_mm = [80]

        [[boundary_valves]]
        id = "B"
        pipe = "LOOP"

        [[prvs]]
        id = "V"
        pipe = "P{(into := rng.randint(0, 5))}"
        into = "J{into}"
        optional = true
        setting_m = [25, 60]
    """
    if any(valve.startswith("PRV") for valve in valves):
        choices += '[[prvs]]\nid = "OWN"\nvalve = "PRV"\nsetting_m = [0, 40]'
    return text + "\n".join(later) + "\n[END]\n", choices
