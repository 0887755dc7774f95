"""The compiled engine against EPANET."""

import numpy as np
import pytest

from scenarios.designs import Designs
from scenarios.network import LinkKind
from scenarios.simulation.connectivity import CUT_OFF_PRESSURE_M, cut_off_junctions
from scenarios.simulation.scoring import score_states
from scenarios.simulation.steady_state import Simulator, ValveState
from solvers.hydraulics import Engine, unsupported_feature
from solvers.hydraulics.jobs import AZP, COLD, OUTCOME, ROW, SOLVED, STEP, TERM_COUNT
from tests.builders import TRIANGLE, TRIANGLE_CHOICES, make_problem, random_designs
from tests.solvers.hydraulics.random_networks import KINDS, random_problem
from tests.solvers.hydraulics.valve_rules import keeps_valve_rules

EVERYTHING = ("check valves", "tanks", "pumps", "valves", "emitters", "inflows")


def has_one_solution(problem, states, step):
    """[design]: False where EPANET's own answer depends on its path, or on its rounding."""
    network, flow = problem.network, np.abs(states.flow_m3_s)
    through = np.zeros_like(states.head_m)
    np.add.at(through.T, network.start, flow.T)
    np.add.at(through.T, network.end, flow.T)
    # A junction that no water passes, beside a valve that could equally be open or shut.
    one_way = network.link_kind != 1
    idle_valve = flow[:, one_way] < 1e-6
    idle_valve &= (through < 1e-6)[:, network.end[one_way]]
    # EPANET lets an empty tank drain through a pipe that loses under 0.15 mm.
    drains = states.flow_m3_s * network.tank_direction[step] < -1e-6
    extreme = np.abs(states.head_m[:, problem.counted]).max(axis=1) > 200
    return ~idle_valve.any(axis=1) & ~drains.any(axis=1) & ~extreme


def compare(problem, designs, steps, pressure_driven=False):
    """Checks every sound design. Returns EPANET's states and scores for those, step by step."""
    engine, checked = Engine(problem, pressure_driven=pressure_driven), []
    with Simulator(problem, pressure_driven=pressure_driven) as simulator:
        for step in steps:
            theirs = simulator.simulate(designs, step)
            expected = score_states(problem, designs, step, theirs)
            ours, scores = engine.simulate(designs, step), engine.score_step(designs, step)
            assert not scores.connected[cut_off_junctions(problem, designs, step).any(axis=1)].any()
            assert not (scores.converged & expected.converged & ~expected.connected).any()
            assert np.isnan(scores.azp_m[~scores.connected | ~scores.converged]).all()
            supplied = ours.converged & (ours.head_m.min(axis=1) > CUT_OFF_PRESSURE_M)
            assert keeps_valve_rules(problem, designs, ours, step)[supplied].all()
            wanted = expected.connected & expected.converged
            wanted &= keeps_valve_rules(problem, designs, theirs, step)
            # Only an ambiguous design may disagree, and the callers limit how many of those do.
            agrees = np.abs(ours.head_m - theirs.head_m)[:, problem.counted].max(axis=1) < 1e-3
            sound = wanted & ours.converged & (agrees | has_one_solution(problem, theirs, step))
            counted = np.ix_(sound, problem.counted)
            np.testing.assert_allclose(ours.head_m[counted], theirs.head_m[counted], atol=1e-3)
            np.testing.assert_allclose(ours.flow_m3_s[sound], theirs.flow_m3_s[sound], atol=5e-4)
            for name, tolerance in (
                ("azp_m", 1e-3),
                ("excess", 1e-3),
                ("surplus_power", 5e-4),
                ("available_power", 5e-4),
            ):
                actual, desired = getattr(scores, name)[sound], getattr(expected, name)[sound]
                np.testing.assert_allclose(actual, desired, atol=tolerance, err_msg=name)
            checked.append(
                {
                    "solvable": wanted.sum(),
                    "unconverged": (wanted & ~ours.converged).sum(),
                    "compared": sound.sum(),
                    "cut off": (~expected.connected).sum(),
                    "deficit": (expected.excess[sound, 0] > 0).sum(),
                    "reversed": (theirs.flow_m3_s[sound] < -1e-4).sum(),
                    "still": (np.abs(theirs.flow_m3_s[sound]) < 1e-7).sum(),
                    **{s.name: (theirs.prv_state[sound] == s).sum() for s in ValveState},
                }
            )
    return checked


@pytest.mark.parametrize("pressure_driven", [False, True])
@pytest.mark.parametrize(
    ("law", "extras"),
    [
        ("H-W", ()),
        ("D-W", ()),
        ("C-M", ()),
        *(("H-W", (extra,)) for extra in (*EVERYTHING, *KINDS)),
        ("D-W", EVERYTHING),
        ("H-W", (*EVERYTHING, "PSV", "FCV", "GPV")),
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_random_networks_agree_with_epanet(law, extras, pressure_driven):
    checked = []
    for seed in range(10 if pressure_driven else 25):
        problem = random_problem(seed, law, extras)
        checked += compare(problem, random_designs(problem, 15, seed), (0, 1), pressure_driven)
    seen = {name: sum(step[name] for step in checked) for name in checked[0]}
    assert seen.pop("unconverged") <= 0.01 * seen["solvable"]
    assert seen["compared"] >= (0.9 if "inflows" in extras else 0.98) * seen["solvable"], seen
    seen.pop("cut off")
    assert all(seen.values()), seen


@pytest.mark.parametrize("pressure_driven", [False, True])
@pytest.mark.parametrize(
    ("law", "extras"),
    [("H-W", ()), ("D-W", ()), ("C-M", ("inflows",)), ("H-W", EVERYTHING)],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_trees_and_chains_agree_with_epanet(law, extras, pressure_driven):
    checked = []
    for seed in range(12):
        problem = random_problem(seed, law, ("branches", *extras))
        checked += compare(problem, random_designs(problem, 10, seed), (0, 1), pressure_driven)
    solvable, compared = (sum(step[name] for step in checked) for name in ("solvable", "compared"))
    assert compared >= (0.9 if "inflows" in extras else 0.98) * solvable > 50


def test_an_inflow_at_the_end_of_a_tree_can_be_trapped():
    spring = (
        "[JUNCTIONS]\nD 10 0\nE 10 -20\n[PIPES]\nCD C D 9 200 120\nDE D E 900 {} 120\n[OPTIONS]"
    )
    for diameter_mm, connected in ((200, True), (40, False)):
        problem = make_problem(TRIANGLE.replace("[OPTIONS]", spring.format(diameter_mm)))
        assert Engine(problem).score_step(Designs.blank(problem, 1), 0).connected[0] == connected


def test_lanes_that_change_step_give_each_step_its_own_trees_and_chains():
    problem = random_problem(1, extras=("branches", "tanks"))
    designs, engine = random_designs(problem, 40), Engine(problem)
    jobs = np.array([(row, row % 3 % 2, COLD, row + 1) for row in range(40)])
    terms = np.empty((40, 2, TERM_COUNT))
    engine.reserve(40)
    engine.solve(np.ascontiguousarray(designs.to_rows()), jobs, terms)
    solved = terms[jobs[:, ROW], jobs[:, STEP], OUTCOME] == SOLVED
    assert engine.steady_states == solved.sum() > 20
    with Simulator(problem) as simulator:
        for step in (0, 1):
            rows = np.flatnonzero(solved & (jobs[:, STEP] == step))
            states = simulator.simulate(designs[rows], step)
            azp_m = score_states(problem, designs[rows], step, states).azp_m
            outflow = problem.network.tank_outflow(states.flow_m3_s[:, problem.network.tank_links])
            np.testing.assert_allclose(terms[rows, step, AZP], azp_m, atol=1e-3)
            kept = engine.flows(rows + 1, problem.network.tank_links)
            np.testing.assert_allclose(problem.network.tank_outflow(kept), outflow, atol=1e-5)


@pytest.mark.parametrize(("name", "steps"), [("pescara", [0]), ("net25", [3, 8]), ("modena", [0])])
def test_benchmark_networks_agree_with_epanet(benchmark_problem, name, steps):
    problem = benchmark_problem(name)
    for seen in compare(problem, random_designs(problem, 500), steps):
        assert seen["unconverged"] == 0
        assert seen["compared"] >= 0.99 * seen["solvable"] > 0


@pytest.mark.parametrize("name", ["CY-DBP.inp", "CTOWN.INP"])
def test_real_networks_with_flow_control_agree_with_epanet(networks_dir, name):
    text = (networks_dir / "ordinary" / name).read_text(encoding="latin-1")
    choices = "".join(
        f'[[prvs]]\nid = "{link.id}"\nvalve = "{link.id}"\nsetting_m = [10.0, 70.0]\n'
        for link in make_problem(text).network.links
        if link.kind == LinkKind.PRV
    )
    problem = make_problem(text, choices, hours=(0, 10, 19))
    for seen in compare(problem, random_designs(problem, 30), range(3)):
        assert seen["compared"] == 30
        assert seen["ACTIVE"]


def test_triangle_has_its_known_pressures():
    problem = make_problem()
    heads = Engine(problem).simulate(Designs.blank(problem, 1), 0).head_m
    np.testing.assert_allclose(heads[0, :3] - 10, [49.20, 48.78, 48.78], atol=0.005)


def test_a_cut_off_junction_gives_no_number():
    valves = "".join(f'[[boundary_valves]]\nid = "{p}"\npipe = "{p}"\n' for p in ("BC", "AC"))
    problem = make_problem(TRIANGLE.replace("C 10 5", "C 10 0"), valves)
    designs = Designs.from_rows(problem, [[0, 0], [1, 0]])
    scores = Engine(problem).score_step(designs, 0)
    assert scores.connected.tolist() == [False, True]
    assert np.isnan(scores.azp_m).tolist() == [True, False]


def test_an_inflow_with_no_way_out_counts_as_cut_off():
    inflow = TRIANGLE.replace("C 10 5", "C 10 -12")
    problem = make_problem(inflow, TRIANGLE_CHOICES)
    scores = Engine(problem).score_step(Designs.from_rows(problem, [[0, 1, 30], [0, 1, np.nan]]), 0)
    assert scores.connected.tolist() == [False, True]
    assert np.isnan(scores.azp_m).tolist() == [True, False]


def test_a_solve_that_cannot_converge_gives_no_number():
    problem = make_problem(choices=TRIANGLE_CHOICES)
    designs = Designs.from_rows(problem, [[0, 1, -np.inf], [0, 1, 30]])
    engine = Engine(problem)
    states = engine.simulate(designs, 0)
    assert states.converged.tolist() == [False, True]
    assert np.isnan(states.head_m[0]).all()
    assert np.isnan(engine.score_step(designs, 0).azp_m[0])


def test_a_result_does_not_depend_on_the_rest_of_its_batch():
    problem = random_problem(3, extras=EVERYTHING)
    designs, engine = random_designs(problem, 70), Engine(problem)
    together = engine.simulate(designs, 1).head_m
    for row in (69, 0, 33):
        np.testing.assert_array_equal(engine.simulate(designs[row], 1).head_m[0], together[row])


def test_what_the_engine_cannot_model_is_named():
    valve = "[JUNCTIONS]\nD 10 1\n[VALVES]\nG1 C D 100 GPV K\n[CURVES]\nK 0 2\nK 5 1\n[OPTIONS]"
    problem = make_problem(TRIANGLE.replace("[OPTIONS]", valve))
    assert unsupported_feature(problem) == "GPV G1, whose head loss does not rise with its flow"
    with pytest.raises(ValueError, match="GPV G1"):
        Engine(problem)


def test_an_unlisted_diameter_is_refused():
    problem = make_problem(choices=TRIANGLE_CHOICES)
    with pytest.raises(ValueError, match="N1"):
        Engine(problem).score_step(Designs.from_rows(problem, [[120, 1, 30]]), 0)
