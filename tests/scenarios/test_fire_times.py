"""Fires at any time, on the maximum day and with `keep_share`, against brute force."""

import numpy as np
import pytest

from comparison.design_table import read_designs, score_designs
from scenarios.designs import Designs
from scenarios.judging.fire_limit import fire_limit, fire_notes, judge_fires
from scenarios.judging.hydrants import design_study, todays_study
from scenarios.judging.operation import judge_operation
from scenarios.judging.referee import judge
from scenarios.limits import FIRE_PRESSURE
from scenarios.loading import load_problem
from tests.builders import FAULTS, make_problem, random_designs
from tests.period_builders import (
    TANK_TOWN,
    TANK_TOWN_CHOICES,
    WithFires,
    fire_table,
    with_overrides,
)
from tests.scenarios.test_fires import LINE, SUPPLY, assert_as_in_plain_epanet, loss_m

NO = np.nan
FEEDS = "".join(
    f'[[prvs]]\nid = "V{pipe}"\npipe = "{pipe}"\ninto = "{pipe[1]}"\noptional = true\n'
    "setting_m = [18.0, 45.0]\n"
    for pipe in ("RA", "BE", "CF")
)


def random_town(random):
    """A main, a booster that a tank switches, and a zone with two feeds."""

    uniform, choice = random.uniform, random.choice

    def pattern(low, high):
        return " ".join(f"{each:.2f}" for each in uniform(low, high, 12))

    junctions = (
        f"{name} {uniform(0, 15):.1f} {uniform(0.5, 4):.1f} {choice(['p', 'q'])}"
        for name in "ABCDEFG"
    )
    pipes = (
        f"{ends} {ends[0]} {ends[1]} {random.integers(200, 1200)} {choice([100, 150, 200])} 120"
        for ends in ("RA", "AB", "BC", "AD", "DC", "CT", "BE", "CF", "EG", "FG")
    )
    return "\n".join(
        [
            *("[JUNCTIONS]", *junctions, "[RESERVOIRS]", "R 60 head", "S 10"),
            f"[TANKS]\nT {uniform(42, 52):.1f} 3 0 6 {uniform(6, 14):.1f} 0",
            *("[PIPES]", *pipes),
            f"[PUMPS]\nP S D HEAD lift\n[CURVES]\nlift {uniform(10, 30):.1f} 48",
            "[CONTROLS]\nLINK P OPEN IF NODE T BELOW 2\nLINK P CLOSED IF NODE T ABOVE 4",
            f"[PATTERNS]\np {pattern(0.3, 1.8)}\nq {pattern(0.3, 1.8)}\nhead {pattern(0.95, 1.05)}",
            "[TIMES]\nDuration 8\n[OPTIONS]\nUnits LPS\n[END]\n",
        ]
    )


@pytest.mark.parametrize("seed", range(4))
def test_no_fire_that_is_skipped_is_worse_than_the_verdict(tmp_path, seed):
    random = np.random.default_rng(seed)
    inp, fire = random_town(random), fire_table(round(random.uniform(2, 14), 1), 20)
    choices = (with_overrides(FEEDS) if seed % 4 else FEEDS) + fire
    choices += "demand_factor = 1.2\n" * (seed % 3 == 1) + "keep_share = 0.8\n" * (seed % 2)
    case = WithFires(tmp_path, inp, choices, time="schedule_hours = [0, 6]")
    problem, designs = case.problem, random_designs(case.problem, 2, seed)
    for design in (designs[row] for row in range(len(designs))):
        if not judge_operation(problem, design).is_sound:
            continue
        verdict, plain = judge_fires(problem, design), case.margins_m(design)
        for (step, column), margin_m in np.ndenumerate(verdict.margin_m):
            name = problem.network.nodes[problem.hydrants[column]].id
            own = {t: m for (x, t), m in plain.items() if x == name and (t >= 6 * 3600) == step}
            if np.isnan(margin_m) or np.isinf(margin_m):
                continue
            assert margin_m <= min(own.values()) + 0.01
            if margin_m < 0:  # a failure is no mere bound, and its time is the right one
                when_s = verdict.condition(step, column).time_s
                assert [min(own.values()), own[when_s]] == pytest.approx([margin_m] * 2, abs=0.01)


def test_a_fire_at_night_finds_the_pump_off():
    problem = load_problem(FAULTS / "fire-pump-off.toml")
    table = read_designs(problem, (FAULTS / "fire-pump-off.csv").read_bytes(), "designs.csv")
    scores = score_designs(problem, table)
    assert not scores["feasible"].any()
    assert (14 - scores["fire_deficit_m"]).tolist() == pytest.approx([-8.27, 11.05], abs=0.01)
    reason = judge(problem, Designs.from_rows(problem, [[38.39]])).reason[0]
    assert "22:00 with a fire at hydrant C" in reason
    today = todays_study(problem).hydrants[0]
    assert (today.id, today.lowest_pressure_m) == ("C", pytest.approx(25.38, abs=0.01))


def test_the_worst_time_is_named_where_a_tank_varies_more_than_what_matters(tmp_path):
    # D is behind a PRV, so only its own demand matters, and that peaks with the tank half full.
    inp = TANK_TOWN.replace("D 0 4 day", "D 0 4 own").replace("0 6 20 0", "0 40 6 0")
    inp = inp.replace("BD B D 600 100", "BE B E 10 300 120\nED E D 600 100")
    inp = inp.replace("[RES", "E 0 0\n[RES").replace("R 60", "R 80")
    inp = inp.replace("[TIMES]", f"own {'1 ' * 3} 1.1 {'1 ' * 20}\n[TIMES]")
    choices = TANK_TOWN_CHOICES.replace('"BD"', '"BE"').replace('"D"', '"E"')
    problem = make_problem(inp, choices + fire_table(5, 14, "D"), time="schedule_hours = [0]")
    for setting_m in (17, 21):
        study = design_study(problem, Designs.from_rows(problem, [[NO, setting_m]]))
        assert study.hydrants[0].when == "03:00"


@pytest.mark.parametrize("time", ["hours = [3, 7]", "schedule_hours = [0]"])
def test_the_maximum_day_and_hydrants_own_flows(tmp_path, time):
    fire = (
        fire_table(10, 25, "BC") + "demand_factor = 1.5\n[fire.junction_flow_l_s]\nC = 30\nA = 3\n"
    )
    case = WithFires(tmp_path, TANK_TOWN, TANK_TOWN_CHOICES + fire, time=time)
    assert (1000 * case.problem.fire_flows_m3_s).tolist() == [10, 30, 3]
    steps = case.problem.step_count
    designs = Designs.from_rows(case.problem, np.repeat([[NO, NO], [44, 24], [46, 26]], steps, 1))
    assert assert_as_in_plain_epanet(case, designs).excess[FIRE_PRESSURE] == pytest.approx(
        [0, 1, 0], abs=0.01
    )


def test_the_maximum_day_scales_the_demands_and_not_the_fire():
    problem = make_problem(LINE, SUPPLY + fire_table(8) + "demand_factor = 2\n")
    deficit_m = judge(problem, Designs.from_rows(problem, [[30]])).excess[FIRE_PRESSURE][0]
    assert deficit_m == pytest.approx(14 + loss_m(12) - 30, abs=0.003)


@pytest.mark.parametrize("share", [0.9, 1.0])
def test_a_weak_hydrant_keeps_its_share_of_what_it_gives_today(share):
    problem = make_problem(LINE, SUPPLY + fire_table(30) + f"keep_share = {share}\n")
    available_l_s = (36 / loss_m(1)) ** (1 / 1.852) - 2
    assert 1000 * fire_limit(problem).flow_m3_s == pytest.approx(share * available_l_s, rel=1e-3)
    assert f"Each must keep {share:.0%} of the flow" in fire_notes(problem)[0]
    least_m = 14 + loss_m(2 + share * available_l_s)
    verdicts = judge(problem, Designs.from_rows(problem, [[NO], [least_m - 0.1]]))
    assert verdicts.feasible.tolist() == [True, False] and "keep_share" in verdicts.reason[1]
    assert verdicts.excess[FIRE_PRESSURE][1] == pytest.approx(0.1, abs=0.02)


def test_the_available_flow_behind_a_flow_control_valve_is_its_setting():
    inp = LINE.replace("[RES", "C 10 0\n[RES").replace("AB A B", "CB C B")
    inp = inp.replace("[OPT", "[VALVES]\nF A C 100 FCV 9 0\n[OPT")
    problem = make_problem(inp, SUPPLY + fire_table(12) + "keep_share = 1\n")
    assert 1000 * fire_limit(problem).flow_m3_s == pytest.approx(7, rel=2e-3)
