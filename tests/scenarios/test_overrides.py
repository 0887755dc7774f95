"""PRVs with a fire override, in the verdict and in the export's own run in plain EPANET."""

import numpy as np
import pytest
import wntr

from benchmarks.plain_period import run_plain
from scenarios.designs import Designs
from scenarios.export import export_inp, export_notes
from scenarios.judging.hydrants import design_study
from scenarios.judging.referee import judge
from scenarios.limits import FIRE_PRESSURE
from tests.builders import make_problem, utility_network
from tests.period_builders import WithFires, condition_table, fire_table, with_overrides
from tests.scenarios.test_fires import LINE, OWN_PRV, SUPPLY, assert_as_in_plain_epanet, loss_m

DAY = LINE.replace("B 10 2", "B 10 4 day").replace(
    "[OPT", "[PATTERNS]\nday 0.25 0.5 1 0.5\n[TIMES]\nDuration 3\n[OPT"
)
FIXED = "schedule_hours = [0]"


def deficit_m(choices, setting_m):
    problem = make_problem(DAY, choices, time=FIXED)
    return judge(problem, Designs.from_rows(problem, [[setting_m]])).excess[FIRE_PRESSURE][0]


def test_it_opens_for_a_fire_but_not_for_one_that_stays_under_its_trigger():
    opening = with_overrides(SUPPLY)
    assert deficit_m(SUPPLY + fire_table(5), 15) == pytest.approx(loss_m(9) - 1, abs=0.003)
    assert deficit_m(opening + fire_table(5), 15) == 0
    # The trigger is 4.8 L/s, which a fire of 2.5 reaches only at the peak.
    assert deficit_m(opening + fire_table(2.5), 15) == pytest.approx(loss_m(4.5) - 1, abs=0.003)


@pytest.mark.parametrize(
    "more", ["demand_factor = 2\n", condition_table(demand_factor=2, min_pressure_m=0)]
)
def test_the_trigger_is_over_the_flows_of_the_maximum_day_and_of_each_condition(more):
    problem = make_problem(DAY, with_overrides(SUPPLY) + fire_table(5) + more, time=FIXED)
    notes = export_notes(problem, Designs.from_rows(problem, [[30]]))
    assert any("opens it wide over 9.6" in note for note in notes)


@pytest.mark.parametrize(
    ("units", "time"),
    [("LPS", "schedule_hours"), ("GPM", "schedule_hours"), ("MLD", "hours")],
)
def test_the_export_acts_as_claimed_in_a_fire_and_as_before_without_one(tmp_path, units, time):
    inp, fire, time = utility_network(units), fire_table(12, 5, "E"), f"{time} = [0, 2, 4]"
    case = WithFires(tmp_path, inp, with_overrides(OWN_PRV) + fire, time=time)
    design = Designs.from_rows(case.problem, [[22, 26, 19]])
    path, plain = case.exported(design), tmp_path / "plain.inp"
    plain.write_bytes(export_inp(make_problem(inp, OWN_PRV + fire, time=time), design))
    runs = run_plain(path), run_plain(plain)
    assert runs[0].time_s.tolist() == runs[1].time_s.tolist()
    for junction, pressure_m in runs[1].pressure.items():
        assert runs[0].pressure[junction] == pytest.approx(pressure_m, abs=1e-6)
    assert "fire-override-1" in wntr.network.WaterNetworkModel(path).control_name_list

    assert_as_in_plain_epanet(case, design)
    if case.problem.is_scheduled:
        margins = case.margins_m(design)
        for claim in design_study(case.problem, design).hydrants:
            key = min((key for key in margins if key[0] == claim.id), key=margins.get)
            fire = case.checker.fire_in_run(path, key)
            assert fire.opened == {"PRV"} and claim.overrides == "V"
            assert fire.lowest_m == pytest.approx(claim.lowest_pressure_m, abs=0.005)


def test_a_prv_that_is_not_installed_has_no_rule():
    problem = make_problem(DAY, with_overrides(SUPPLY) + fire_table(5), time=FIXED)
    assert b"fire-over" not in export_inp(problem, Designs.from_rows(problem, [[np.nan]]))
