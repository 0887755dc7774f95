"""How much all demands can grow before a junction falls under its minimum pressure."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from comparison.analysis.stress.trials import Trial, trial
from scenarios.case import Contingency
from scenarios.designs import Designs
from scenarios.limits import PRESSURE_TOLERANCE_M
from scenarios.problem import Problem

MOST_PERCENT = 100


def demand_growth(problem: Problem, design: Designs) -> pd.DataFrame:
    """A row for today and one for the design. `growth` holds, and 1% more does not.

    It is NaN if the limit is broken with no growth. The other columns say what breaks first.
    """
    sides = {"today": None, "suggested": design}
    return pd.DataFrame([{"network": name, **_growth(problem, x)} for name, x in sides.items()])


def _growth(problem: Problem, design: Designs | None) -> dict[str, Any]:
    @cache
    def grown(percent: int) -> Trial:
        return trial(problem, design, Contingency(name="growth", demand_factor=1 + percent / 100))

    def fault(percent: int) -> str:
        """A state that is not sound with no growth excuses one with it."""
        tried, usual = grown(percent), grown(0)
        if (tried.cut_off & ~usual.cut_off).any():
            return f"junction {problem.original.nodes[tried.cut_off.argmax()].id} is cut off"
        if tried.peak_s is not None:
            return "EPANET's run does not finish within the cap on work"
        is_unsound = tried.unsound_states > usual.unsound_states
        return tried.verdict.course.fault if is_unsound else ""

    def holds(percent: int) -> bool:
        return not fault(percent) and grown(percent).margin_m.min() >= -PRESSURE_TOLERANCE_M

    low, high = -1, MOST_PERCENT + 1
    ends = [MOST_PERCENT, 1, 0]  # a design is often on its limit, and today's network far from it
    while high - low > 1:
        percent = ends.pop() if ends else (low + high) // 2
        low, high = (percent, high) if holds(percent) else (low, percent)
    found = {"growth": low / 100 if low >= 0 else np.nan, "junction": "", "when": "", "fault": ""}
    if high > MOST_PERCENT:
        return found
    if grown(high).margin_m.min() >= -PRESSURE_TOLERANCE_M or grown(high).peak_s is not None:
        return found | {"fault": fault(high)}
    lowest = grown(high).lowest()
    return found | {"junction": lowest["junction"], "when": lowest["when"]}
