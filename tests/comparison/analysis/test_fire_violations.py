"""Fires among the violations, against plain EPANET."""

import numpy as np
import pytest

import comparison
from comparison.analysis.violations import find_violations
from tests.builders import TWO_SOURCES, TWO_SOURCES_CHOICES, random_designs
from tests.period_builders import WithFires, fire_table


def test_each_hydrant_that_falls_short_is_listed_with_its_deficit(tmp_path):
    case = WithFires(tmp_path, TWO_SOURCES, TWO_SOURCES_CHOICES + fire_table(20, 14, "ABCDE"))
    designs = random_designs(case.problem, 30)
    rows = comparison.evaluate(case.problem, designs).assign(id=np.arange(30))
    row = rows["fire_deficit_m"].where(lambda deficit_m: deficit_m < 50).idxmax()
    found = find_violations(case.problem, rows.loc[[row]]).query("limit == 'fire'")
    margins_m = case.margins_m(designs[int(row)])
    short = {name: -margin for (name, _), margin in margins_m.items() if margin < -0.001}
    assert short and dict(zip(found["place"], found["amount"], strict=True)) == pytest.approx(
        short, abs=0.005
    )
