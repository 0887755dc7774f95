"""An independent check of `[[conditions]]`: plain EPANET runs a file with each one's changes.

It imports nothing of the product.
"""

import math
from pathlib import Path

import numpy as np

from benchmarks.plain_states import Model, PlainCase

_TOLERANCE_M, _WORSENING_M, _CUT_OFF_M = 0.001, 0.1, -1e4


class ConditionChecker(PlainCase):
    """Sets exported files against a case file's conditions and today's network."""

    def __init__(self, case: Path, network: Path) -> None:
        super().__init__(case, network)
        self.conditions = {entry["name"]: entry for entry in self.table["conditions"]}
        self.today_m = self.lowest_m(network)

    def least_m(self, condition: str, junction: str) -> float:
        limits, is_served = self.table["limits"], junction in self.served
        least_m = limits["min_pressure_m" if is_served else "min_pressure_no_demand_m"]
        least_m = limits.get("junction_min_pressure_m", {}).get(junction, least_m)
        if (own_m := self.conditions[condition].get("min_pressure_m")) is not None:
            least_m = own_m if is_served else min(least_m, own_m)
        if (today_m := self.today_m[condition, junction]) < _CUT_OFF_M:
            return -math.inf
        return least_m if today_m >= least_m - _TOLERANCE_M else today_m - _WORSENING_M

    def margins_m(self, path: Path) -> dict[tuple[str, str], float]:
        return {key: value - self.least_m(*key) for key, value in self.lowest_m(path).items()}

    def lowest_m(self, path: Path) -> dict[tuple[str, str], float]:
        """By condition and junction, over all solved times or held hours."""
        found = {}
        for name, entry in self.conditions.items():
            changes, rows = (entry.get("demand_factor", 1.0), entry.get("closed", ())), []
            with Model(path, *changes) as model:
                if self.held_s:
                    model.freeze()
                    for moment in self.moments(path, *changes):
                        model.hold(moment)
                        assert model.solve(), f"{name} does not converge"
                        rows.append(model.pressures_m(self.junctions))
                else:
                    rows = [model.pressures_m(self.junctions) for _ in model.run(self.end_s)]
            keys = ((name, junction) for junction in self.junctions)
            found |= dict(zip(keys, np.min(rows, axis=0).tolist(), strict=True))
        return found
