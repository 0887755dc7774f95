"""A synthetic town of any size, for measuring how cost grows with the network."""

import numpy as np

from scenarios.loading import problem_from_bytes
from scenarios.problem import Problem

_MAIN_SPACING = 10  # streets from one main to the next
_LOOP_SHARE = 0.2  # of the streets that are not needed to reach every junction
_TOWN_DEMAND_L_S = 400.0


def grid_town(rows: int = 50, columns: int = 60, seed: int = 0) -> Problem:
    """A street grid fed from its corners, with the kinds of decision that `modena` has."""
    random = np.random.default_rng(seed)
    network = grid_inp(rows, columns, random)
    return problem_from_bytes(_case(rows, columns, random).encode(), network.encode())


def grid_inp(rows: int, columns: int, random: np.random.Generator) -> str:
    lines = ["[JUNCTIONS]"]
    for row, column in np.ndindex(rows, columns):
        elevation = 15 + 8 * np.sin(row / 9) * np.cos(column / 13)
        demand = random.uniform(0, 2) * _TOWN_DEMAND_L_S / (rows * columns)
        lines.append(f"J{row}_{column} {elevation:.2f} {demand:.4f}")
    corners = _corners(rows, columns)
    lines += ["[RESERVOIRS]", *(f"R{index} {70 + index}" for index in range(4)), "[PIPES]"]
    lines += [f"S{index} R{index} {node} 300 500 130" for index, node in enumerate(corners)]
    for row, column in np.ndindex(rows, columns):
        feeder = random.integers(2) if row and column else int(row == 0)
        for way, (to_row, to_column) in enumerate([(row - 1, column), (row, column - 1)]):
            line, last = (row, rows - 1) if way else (column, columns - 1)
            is_main = line % _MAIN_SPACING == 0 or line == last
            is_laid = is_main or way == feeder or random.random() < _LOOP_SHARE
            if is_laid and min(to_row, to_column) >= 0:
                ends, diameter = f"J{row}_{column} J{to_row}_{to_column}", 350 if is_main else 100
                lines.append(
                    f"P{row}_{column}_{way} {ends} {random.uniform(60, 140):.0f} {diameter} 120"
                )
    return "\n".join([*lines, "[OPTIONS]", "Units LPS", "[END]", ""])


def _corners(rows: int, columns: int) -> list[str]:
    return [f"J{row}_{column}" for row in (0, rows - 1) for column in (0, columns - 1)]


def _case(rows: int, columns: int, random: np.random.Generator) -> str:
    text = (
        'format = 1\nname = "grid"\n[network]\nfile = "grid.inp"\n[time]\nhours = [0]\n[limits]\n'
        "min_pressure_m = 10.0\nmin_pressure_no_demand_m = 0.0\nmax_velocity_m_s = 3.0\n"
    )
    for index, node in enumerate(_corners(rows, columns)):
        text += f'[[prvs]]\nid = "V{index}"\npipe = "S{index}"\ninto = "{node}"\n'
        text += "optional = true\nsetting_m = [10.0, 60.0]\n"
    for index, (row, column) in enumerate(random.integers((rows - 3, columns - 3), size=(12, 2))):
        text += f'[[new_pipes]]\nid = "N{index}"\nfrom = "J{row}_{column}"\n'
        text += f'to = "J{row + 3}_{column + 3}"\nlength_m = 420\nroughness = 130\n'
        text += "diameters_mm = [100, 150, 200]\n"
    return text
