"""The referee's fires, against plain EPANET on the exported file and against hand calculations."""

import numpy as np
import pytest

from comparison.design_table import read_designs, score_designs
from comparison.storage.run_folder import table_columns
from scenarios.designs import Designs
from scenarios.errors import InputError
from scenarios.judging.consequences import today
from scenarios.judging.diagnosis import why_infeasible
from scenarios.judging.fire_limit import fire_limit, fire_notes
from scenarios.judging.hydrants import binding, design_study, lowest_today_m, todays_study
from scenarios.judging.referee import judge
from scenarios.limits import FIRE_PRESSURE
from scenarios.quantities import overriding_units
from scenarios.simulation import steady_state as simulation
from tests.builders import (
    TRIANGLE,
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    make_problem,
    random_designs,
    utility_network,
)
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES, WithFires, fire_table

NO = np.nan
LINE = """\
[JUNCTIONS]
A 10 0
B 10 2
[RESERVOIRS]
R 60
[PIPES]
RA R A 10 300 120
AB A B 1000 100 120
[OPTIONS]
Units LPS
[END]
"""
SUPPLY = '[[prvs]]\nid = "V"\npipe = "RA"\ninto = "A"\noptional = true\nsetting_m = [5.0, 50.0]\n'
OWN_PRV = '[[prvs]]\nid = "V"\nvalve = "PRV"\nsetting_m = [5.0, 40.0]\n'


def loss_m(flow_l_s):
    """In pipe AB, by Hazen-Williams."""
    return 10.667 * 1000 * (flow_l_s / 1000) ** 1.852 / (120**1.852 * 0.1**4.871)


def one(problem, *row):
    return Designs.from_rows(problem, [row])


def assert_as_in_plain_epanet(case, designs):
    verdicts = judge(case.problem, designs)
    deficits = [max(0, -min(case.margins_m(designs[row]).values())) for row in range(len(designs))]
    assert verdicts.excess[FIRE_PRESSURE] == pytest.approx(deficits, abs=2e-3)
    assert not verdicts.feasible[np.array(deficits) > 0.002].any()
    return verdicts


@pytest.mark.parametrize("time", ["hours = [0]", "schedule_hours = [0]"])
def test_a_fire_is_the_hand_calculation_and_no_objective_or_velocity_counts_it(time):
    problem = make_problem(LINE, SUPPLY + fire_table(8), time=time, max_velocity=0.5)
    designs = Designs.from_rows(problem, [[14 + loss_m(10) + 0.01], [30.0]])
    verdicts, without = (
        judge(problem, designs),
        judge(make_problem(LINE, SUPPLY, time=time), designs),
    )
    short_m = 14 + loss_m(10) - 30
    assert verdicts.feasible.tolist() == [True, False] and without.feasible.all()
    assert verdicts.excess[FIRE_PRESSURE] == pytest.approx([0, short_m], abs=0.002)
    assert verdicts.azp_m.tolist() == without.azp_m.tolist()
    assert verdicts.resilience.tolist() == without.resilience.tolist()
    reason = why_infeasible(problem, designs[1])
    assert reason.startswith("junction B has a pressure of") and "fire at hydrant B" in reason
    assert f"which is {verdicts.excess[FIRE_PRESSURE][1]:.3f} m under the minimum of 14 m" in reason


def test_a_fire_that_fails_today_is_named_and_may_get_a_little_worse():
    problem = make_problem(LINE, SUPPLY + fire_table(14))
    assert 50 - loss_m(16) < 14 and today(problem).feasible[0]
    assert fire_notes(problem) == [
        "Fires fail today at hydrant B. Each may get 0.10 m worse at most."
    ]
    verdicts = judge(problem, Designs.from_rows(problem, [[49.91], [49.8]]))
    assert verdicts.excess[FIRE_PRESSURE] == pytest.approx([0, 0.1], abs=0.003)
    assert verdicts.feasible.tolist() == [True, False] and "fails today" in verdicts.reason[1]


def test_held_hours_with_valves_that_open_in_a_fire(tmp_path):
    choices = TWO_SOURCES_CHOICES + fire_table(25, 20, "ABCDE")
    case = WithFires(tmp_path, TWO_SOURCES, choices, hours=(0, 2))
    designs = Designs.join([random_designs(case.problem, 6), one(case.problem, 150, 1, *[NO] * 4)])
    verdicts = assert_as_in_plain_epanet(case, designs)
    assert verdicts.feasible[-1] and verdicts.excess[FIRE_PRESSURE].max() > 1


def test_tanks_stand_as_in_the_designs_own_run(tmp_path):
    inp = TANK_TOWN.replace("Duration 24", "Duration 24\nStart ClockTime 3 am")
    case = WithFires(
        tmp_path, inp, TANK_TOWN_CHOICES + fire_table(30, 40, "C"), time="schedule_hours = [14, 2]"
    )
    designs = Designs.from_rows(case.problem, [[NO] * 4, [43, 43, NO, NO], [49, 30, 20, 20]])
    assert assert_as_in_plain_epanet(case, designs).excess[FIRE_PRESSURE][1] > 0.1


@pytest.mark.parametrize(("units", "law"), [("LPS", "H-W"), ("GPM", "D-W")])
def test_patterns_multipliers_emitters_controls_and_a_pressure_driven_file(tmp_path, units, law):
    inp = utility_network(units, law).replace(
        "[END]", "Pattern day\nDemand Model PDA\nRequired Pressure 40\n[END]"
    )
    choices = OWN_PRV + fire_table(6, 18, "ABDEG")
    case = WithFires(tmp_path, inp, choices, time="schedule_hours = [0, 4]")
    designs = Designs.from_rows(case.problem, [[30, 30], [20, 12]])
    assert assert_as_in_plain_epanet(case, designs).excess[FIRE_PRESSURE][1] > 1
    assert any("controls and rules do not act" in note for note in case.problem.notes)


def test_a_junction_without_demand_counts_in_its_own_fire_alone():
    hill = LINE.replace("A 10 0", "A 45 0").replace("AB A B 1000", "AB A B 10")
    for junctions, deficit_m in ((None, 0), ("B", 0), ("A", 4)):
        problem = make_problem(hill, SUPPLY + fire_table(8, 14, junctions))
        assert judge(problem, one(problem, 10)).excess[FIRE_PRESSURE][0] == pytest.approx(deficit_m)


def test_a_flow_that_a_design_shuts_out_fails_and_one_that_is_shut_out_today_is_named():
    inp = LINE.replace("[RES", "C 10 0\n[RES").replace("[OPT", "CB C B 10 100 120 0 CV\n[OPT")
    problem = make_problem(inp, SUPPLY + fire_table(5, 14, "BC"))
    assert "cannot be delivered today at hydrant C," in fire_notes(problem)[0]
    assert judge(problem, Designs.from_rows(problem, [[40], [20]])).feasible.tolist() == [
        True,
        False,
    ]
    inp = inp.replace("[OPT", "AC A C 1000 100 120\n[OPT")
    problem = make_problem(
        inp, '[[boundary_valves]]\nid = "B"\npipe = "AC"\n' + fire_table(5, 14, "C")
    )
    verdicts = judge(problem, Designs.from_rows(problem, [[1], [0]]))
    assert verdicts.feasible.tolist() == [True, False] and "hydrant C" in verdicts.reason[1]


def test_a_network_that_is_cut_off_today_excuses_no_fire():
    inp = LINE.replace("100 120", "100 120 0 Closed")
    problem = make_problem(inp, '[[boundary_valves]]\nid = "B"\npipe = "AB"\n' + fire_table(14))
    verdicts = judge(problem, Designs.from_rows(problem, [[1], [0]]))
    assert verdicts.excess[FIRE_PRESSURE][0] == pytest.approx(14 - 50 + loss_m(16), abs=0.01)
    assert np.isnan(verdicts.excess[FIRE_PRESSURE][1]) and not verdicts.feasible.any()
    assert "must keep the full limit" in fire_notes(problem)[0]


def test_an_impossible_state_counts_against_the_design_that_brings_it_about():
    # B rests on the PSV alone, so EPANET forces that open once its inlet is under 30 m.
    inp = LINE.replace("[RES", "C 10 0\n[RES").replace("AB A B", "AC A C")
    inp = inp.replace("[OPT", "[VALVES]\nS C B 100 PSV 30 0\n[OPT")
    problem = make_problem(inp, SUPPLY + fire_table(6, 5))
    verdicts = judge(problem, Designs.from_rows(problem, [[49], [35]]))
    assert verdicts.feasible.tolist() == [True, False] and np.isnan(
        verdicts.excess[FIRE_PRESSURE][1]
    )
    assert "PSV S" in verdicts.reason[1] and "fire at hydrant B" in verdicts.reason[1]
    problem = make_problem(inp, SUPPLY + fire_table(10, 5))
    assert fire_limit(problem).today.broken.any() and judge(problem, one(problem, 49)).feasible[0]


def test_a_fire_that_does_not_converge_is_not_feasible(monkeypatch):
    problem = make_problem(LINE, SUPPLY + fire_table(3))
    assert fire_limit(problem).known.all() and judge(problem, one(problem, 40)).feasible[0]
    draws = simulation.Simulator.simulate_draws

    def stalling(*arguments):
        states = draws(*arguments)
        states.converged[:] = False
        return states

    monkeypatch.setattr(simulation.Simulator, "simulate_draws", stalling)
    verdict = judge(problem, one(problem, 40))
    assert verdict.reason == ("EPANET does not converge at hour 0 with a fire at hydrant B",)
    assert np.isnan(verdict.excess[FIRE_PRESSURE][0]) and not verdict.feasible[0]


def test_the_column_is_there_only_with_fires():
    for fire in ("", fire_table(14)):
        problem = make_problem(LINE, SUPPLY + fire)
        table = read_designs(problem, b"prv:V:0\n30\n", "designs.csv")
        scores = score_designs(problem, table)
        assert list(scores) == list(table_columns(problem, "solutions"))
        assert ("fire_deficit_m" in scores) == bool(fire) == bool(table.notes)


def test_messages_follow_the_units_and_quote_the_case_in_si():
    problem = make_problem(LINE, SUPPLY + fire_table(8))
    with overriding_units("us"):
        low, in_fire = (why_infeasible(problem, one(problem, setting)) for setting in (8, 30))
    assert f"{(8 - loss_m(2)) * 1.42159:.2f}"[:3] in low
    assert low.endswith("psi at hour 0, under its minimum of 14.22 psi (min_pressure_m = 10)")
    assert in_fire.endswith("psi under the minimum of 19.90 psi (fire, min_pressure_m = 14)")


@pytest.mark.parametrize(
    ("fire", "message"),
    [
        (fire_table(-3), "fire, flow_l_s: -3 will not do"),
        (fire_table(0), "fire, flow_l_s: 0 will not do"),
        (fire_table(least=-1), "fire, min_pressure_m: -1 will not do"),
        (fire_table(junctions=""), "fire, junctions: "),
        (fire_table(junctions="Ab"), r"fire, junctions: small.inp has no node 'b' \(did you mean"),
        (fire_table(junctions="R"), "fire, junctions: 'R' is a reservoir or tank"),
        (fire_table(junctions="ABA"), "fire, junctions: 'A' is listed twice"),
        (fire_table(junctions="C"), "fire, junctions: 'C' is also in excluded_junctions"),
    ],
)
def test_bad_entries_are_named(fire, message):
    with pytest.raises(InputError, match=message):
        make_problem(TRIANGLE, fire, limits='excluded_junctions = ["C"]')


def test_the_figures_for_a_report_are_plain_epanets(tmp_path):
    choices = TANK_TOWN_CHOICES + fire_table(25, 20)
    case = WithFires(tmp_path, TANK_TOWN, choices, time="schedule_hours = [6, 23]")
    problem, design = case.problem, one(case.problem, 45, 45, NO, NO)
    before, after = todays_study(problem), design_study(problem, design)
    plain = case.checker.fires(case.exported(design))
    least_m, today_m = case.checker.least_m, lowest_today_m(problem, after, before)
    for study, fires in ((before, case.checker.today), (after, plain)):
        for hydrant in study.hydrants:
            own = {key: fire for key, fire in fires.items() if key[0] == hydrant.id}
            margins = {key: own[key].lowest_m - least_m(key) for key in own}
            in_step = (key for key in own if case.checker.step(key[1]) == (6, 23)[hydrant.step])
            margin_m, key = min(margins.values()), min(in_step, key=margins.get)
            assert hydrant.lowest_junction == own[key].junction
            assert [hydrant.margin_m, hydrant.lowest_pressure_m] == pytest.approx(
                [margin_m, own[key].lowest_m], abs=1e-3
            )
            at_hydrant_m = study.at_hydrant_m[problem.original.node_index[hydrant.id]]
            lowest_m = min(fire.pressure_m[hydrant.id] for fire in own.values())
            assert at_hydrant_m == pytest.approx(lowest_m, abs=1e-3)
    assert [each.id for each in before.hydrants if each.fails_today] == ["D"]
    assert [each.id for each in binding(after.hydrants, today_m)] == ["D"]
    assert binding(before.hydrants, lowest_today_m(problem, before, before)) == []
