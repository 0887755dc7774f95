"""Each test fails without the heuristic that it names. benchmarks/ablation.py measures them."""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from comparison import draft_case
from comparison.drafting import sites
from comparison.drafting.shortlist import shortlist
from scenarios.designs import Designs
from scenarios.judging.consequences import nearest_to_today
from scenarios.judging.referee import judge
from solvers.clock import Clock
from solvers.contract import Context, Front, InlineWorkers, Result
from solvers.hydraulics.totals import Goal
from solvers.mosa.annealer import Annealer
from solvers.mosa.chains import LEAP
from solvers.search.budget import Allowance
from solvers.search.descent import descend, wide_open
from solvers.search.least_azp import LeastAzp
from solvers.search.line_search import Filler
from solvers.search.loop import Search, holds
from solvers.search.pareto_front import ParetoFront
from solvers.search.race import race_layouts
from solvers.search.run import SearchRun
from solvers.search.trials import Trials
from tests.builders import FAULTS, TRIANGLE, make_problem
from tests.period_builders import TANK_TOWN, TANK_TOWN_CHOICES

PEAK = (FAULTS / "quarter-hour-peak.inp").read_text()
PEAK_NEEDS_M = 23.70  # at its supply, to leave D 10 m at 07:30
FIXED = "schedule_hours = [0]"


def prv(pipe, into, low=5.0, high=59.0, optional=False):
    entry = f'[[prvs]]\nid = "V{pipe}"\npipe = "{pipe}"\ninto = "{into}"\n'
    return f"{entry}setting_m = [{low}, {high}]\n" + "optional = true\n" * optional


def network(junctions, reservoirs, pipes):
    parts = {"JUNCTIONS": junctions, "RESERVOIRS": reservoirs, "PIPES": pipes}
    text = "".join(f"[{name}]\n{rows}\n" for name, rows in parts.items())
    return text.replace(", ", "\n") + "[OPTIONS]\nUnits LPS\n[END]\n"


def settings(problem, *metres):
    return Designs.from_rows(problem, [metres])


def search_of(problem, objective=None, runs=40):
    objective = objective or LeastAzp(problem, Designs.blank(problem, 0), 0.01)
    search = Search(problem, objective, Context(), Clock(), Allowance(np.inf, runs))
    search.verify([search.today])
    return search


def surrogates_lowest(search):
    surrogate = search.learner.surrogate
    start = wide_open(surrogate.problem, search.today)
    return descend("compiled", surrogate, Context(evaluations=500), start).front.designs[0]


def tank_town(diameter_m=20, **case):
    inp = TANK_TOWN.replace("6 20 0", f"6 {diameter_m} 0")
    return make_problem(inp, TANK_TOWN_CHOICES, time=FIXED, **case)


@pytest.fixture(scope="module")
def peak():
    return make_problem(PEAK, prv("P1", "A"), time=FIXED)


def test_a_tanks_allowance_keeps_the_supply_from_being_shut():
    assert surrogates_lowest(search_of(tank_town())).setting_m[0, 0, 0] > 40


def test_an_allowance_grows_while_its_tank_bears_it():
    search = search_of(tank_town(100))
    first = surrogates_lowest(search)
    search.learner.learn(search.verify([first]), search.today)
    assert surrogates_lowest(search).setting_m[0, 0, 0] < first.setting_m[0, 0, 0] - 0.05


def test_a_slight_deficit_gets_a_safety_margin_and_no_state(peak):
    search = search_of(peak)
    first, states = surrogates_lowest(search).setting_m.item(), len(search.learner.surrogate)
    search.learner.learn(search.verify([settings(peak, first - 0.007)]), search.today)
    assert len(search.learner.surrogate) == states
    assert 0.005 < surrogates_lowest(search).setting_m.item() - first < 0.02


def test_a_hard_state_joins_unless_no_design_that_holds_could_keep_it(peak):
    search = search_of(peak)
    learner, states = search.learner, len(search.learner.surrogate)
    (trial,) = search.verify([settings(peak, PEAK_NEEDS_M - 1)])
    drained = [replace(each, source_head_m=each.source_head_m - 50) for each in trial.hardest]
    learner.learn([replace(trial, hardest=tuple(drained))], search.today)
    assert len(learner.surrogate) == states
    lower = [replace(each, source_head_m=each.source_head_m - 1) for each in trial.hardest]
    learner.learn([replace(trial, hardest=tuple(lower))], search.today)
    assert len(learner.surrogate) == states + 1


@pytest.mark.parametrize(
    ("miss_m", "runs"), [(-0.2, 2), (1.0, 20)], ids=["raising by the deficit", "turning down"]
)
def test_the_line_search_lands_on_the_limit(peak, miss_m, runs):
    search = search_of(peak)
    target = settings(peak, PEAK_NEEDS_M + miss_m)
    search.land(target, holds, lambda: search.trials.lowest(lasting=False), runs)
    landed_m = search.trials.lowest(lasting=False).design.setting_m.item()
    assert landed_m == pytest.approx(PEAK_NEEDS_M, abs=0.1)


def explored(problem, found):
    """The designs to verify if every search returns `found`, and the starts that each was given."""
    starts = []

    def explorer(surrogate, context, start):
        starts.append(start)
        designs = replace(found, setting_m=found.setting_m[..., : surrogate.problem.step_count])
        return Result(front_of(surrogate.problem, designs), "converged", 1)

    objective = ParetoFront(problem, explorer, "compiled")
    return objective.explore(search_of(problem, objective), 0.1), starts


def front_of(problem, designs):
    verdicts = judge(problem, designs)
    return Front(designs, verdicts.azp_m, verdicts.resilience)


def test_a_descent_before_a_search_starts_it_on_the_limit(peak):
    _, (start,) = explored(peak, settings(peak, 40.0))
    assert start.setting_m.min() == pytest.approx(PEAK_NEEDS_M, abs=0.01)


def test_a_descent_after_a_search_takes_up_the_slack_of_its_layout():
    choices = prv("P5", "E", optional=True) + prv("P1", "A", optional=True)
    problem = make_problem(PEAK, choices, time=FIXED, limits="max_new_valves = 1")
    (lowest, *_), _ = explored(problem, settings(problem, np.nan, PEAK_NEEDS_M + 1))
    assert lowest.setting_m[0, 1, 0] == pytest.approx(PEAK_NEEDS_M, abs=0.01)


def filled(problem, verified_m, found_m, runs):
    """The settings that are tried, from designs that have been verified and found."""
    trials = Trials(problem, InlineWorkers(), runs_a_week=False, is_compiled=True)
    trials.run([settings(problem, each) for each in verified_m])
    found_m = np.array(found_m, dtype=float)
    found = Front(Designs.from_rows(problem, found_m[:, None]), found_m, found_m)
    filler = Filler(trials, found, np.random.default_rng(1))
    for _ in range(runs):
        filler.fill(trials.run, 1)
    return np.array([each.design.setting_m.item() for each in trials.all[len(verified_m) :]])


@pytest.fixture(scope="module")
def triangle():
    return make_problem(TRIANGLE, prv("RA", "A", high=49.0))


def test_filling_verifies_the_designs_of_the_search(triangle):
    assert {20.0, 30.0, 40.0} <= {*filled(triangle, [], [20, 30, 40], 8)}


def test_filling_blends_across_a_gap(triangle):
    assert np.sum(np.abs(filled(triangle, [11, 49], [], 8) - 30) < 13) >= 4


def test_filling_tries_near_a_lone_design(triangle):
    assert len(filled(triangle, [30], [], 30))


def test_filling_turns_from_a_way_that_adds_nothing(triangle):
    short_m = np.linspace(5, 9, 60)
    assert np.isin(filled(triangle, [11, 49], short_m, 30), short_m).sum() < 12


def raced(problem, evaluations, seed=1):
    """The lowest design."""
    with closing(SearchRun(problem, Context(seed, np.inf), time.monotonic(), Goal())) as run:
        found = Designs.join(race_layouts(run, nearest_to_today(problem), evaluations, 1000))
    return found[int(judge(problem, found).azp_m.argmin())]


def test_the_greedy_pass_tries_every_site():
    # Of forty branches, the last lies lowest.
    junctions = ", ".join(f"J{at} {30 - at / 2} 0.1" for at in range(40))
    pipes = ", ".join(f"P{at} A J{at} 100 100 120" for at in range(40))
    inp = network(f"A 30 0, {junctions}", "R 60", f"RA R A 100 300 120, {pipes}")
    choices = "".join(prv(f"P{at}", f"J{at}", optional=True) for at in range(40))
    assert raced(make_problem(inp, choices, limits="max_new_valves = 1"), 1500).installed[0, -1]


def test_repairs_let_the_feeds_of_one_zone_go_down_together():
    junctions = ", ".join(f"J{at} 10 0.1" for at in range(6))
    pipes = [f"S{at} R J{at} 50 300 120, P{at} J{at} HUB 500 150 120" for at in range(6)]
    inp = network(f"HUB 10 60, {junctions}", "R 70", ", ".join(pipes))
    problem = make_problem(inp, "".join(prv(f"S{at}", f"J{at}") for at in range(6)))
    assert judge(problem, raced(problem, 100)).azp_m[0] < 11


def test_repricing_holds_a_valve_at_a_limit_that_it_hardly_moves():
    # HILL has its own source, so it loses far less than the town does.
    pipes = "RA R A 10 300 120, AB A B 9000 300 120, AH A HILL 900 50 120, SH S HILL 100 50 120"
    inp = network("A 0 1, B 0 1, HILL 47 0.01", "R 60, S 60", pipes)
    problem = make_problem(inp, prv("RA", "A", optional=True))
    for seed in (1, 2, 3):
        lower = raced(problem, 4000, seed=seed)
        lower.setting_m[:] -= 0.02
        assert not judge(problem, lower).feasible[0]


def test_an_idle_valve_is_restarted():
    # HILL is at its minimum whatever the valve does, so there is no slack for a repair to take up.
    pipes = "RA R A 10 300 120, AB A B 900 300 120, RH R HILL 10 300 120"
    inp = network("A 20 1, B 20 1, HILL 49.9999 0.01", "R 60", pipes)
    problem = make_problem(inp, prv("RA", "A", high=120.0))
    assert raced(problem, 2000).setting_m.item() == pytest.approx(10.0, abs=0.05)


def drafted_pipes(folder, inp, monkeypatch, rounds):
    monkeypatch.setattr(sites, "BRIEF", sites.Effort(rounds, 0.05, 3, 0, 0.1))
    (folder / "town.inp").write_text(inp)
    problem = draft_case(folder / "town.inp", folder / "town.toml", pipes=0)
    return {each.pipe for each in problem.case.prvs}


def shortlisted(folder, inp, monkeypatch):
    """The sets of pipes that the first round proposes."""
    proposed = []

    def noting(operation):
        links, schemes = operation.draft.network.links, shortlist(operation)
        proposed.extend({links[link].id for link, _ in each.feeds} for each in schemes)
        return schemes

    monkeypatch.setattr(sites, "shortlist", noting)
    drafted_pipes(folder, inp, monkeypatch, rounds=1)
    return proposed


def test_init_proposes_a_pair_of_feeds_that_gain_only_together(tmp_path, monkeypatch):
    pipes = "RH R HILL 10 400 120, HA HILL A 100 300 120, HB HILL B 100 300 120, AB A B 900 300 120"
    inp = network("HILL 49.9 1, A 10 5, B 10 5", "R 60", pipes)
    assert {"HA", "HB"} in shortlisted(tmp_path, inp, monkeypatch)


def test_init_proposes_all_the_supply_mains_together(tmp_path, monkeypatch):
    pipes = [
        f"S{at} R{at} J{at} 100 300 120, P{at} J{at} J{(at + 1) % 5} 900 300 120" for at in range(5)
    ]
    junctions, sources = (", ".join(map(x.format, range(5))) for x in ("J{} 10 5", "R{} 60"))
    inp = network(junctions, sources, ", ".join(pipes))
    assert {f"S{at}" for at in range(5)} in shortlisted(tmp_path, inp, monkeypatch)


def test_a_later_round_proposes_a_site_behind_the_first(tmp_path, monkeypatch):
    # Both pipes lower nearly the same junctions, so the first round lists only one of them.
    low = ", ".join(f"L{at} 0 0.1" for at in range(40))
    pipes = ", ".join(f"P{at} B L{at} 20 100 120" for at in range(40))
    inp = network(
        f"A 30 1, B 0 1, {low}", "R 90", f"RA R A 900 300 120, AB A B 10 300 120, {pipes}"
    )
    assert drafted_pipes(tmp_path, inp, monkeypatch, rounds=2) >= {"RA", "AB"}


def annealed(problem, designs, rounds=1, leaps=False):
    """The last candidates of chains that start from the first design, with all in the archive."""
    with closing(SearchRun(problem, Context(evaluations=9999), time.monotonic(), Goal())) as run:
        annealer, rows = Annealer(run, 300, np.random.default_rng(1)), designs.to_rows()
        annealer.start_from(rows[:1], *(each[:1] for each in run.evaluate(rows)))
        if leaps:
            annealer.chains.plan[:] = LEAP
        annealer.hold(0.0, rounds, "")
        return Designs.from_rows(problem, annealer.chains.trial_design)


@pytest.fixture(scope="module")
def two_valves():
    return make_problem(TRIANGLE, prv("RA", "A", high=49.0) + prv("AB", "B"), hours=(0, 1))


def test_mosa_retries_a_candidate_that_is_short_of_pressure(triangle):
    short = annealed(triangle, start := settings(triangle, 11.0))
    again = annealed(triangle, start, rounds=2)[~judge(triangle, short).feasible]
    assert len(again) > 10 and np.ptp(again.setting_m) < 0.001
    assert judge(triangle, again).feasible.all()


def test_mosa_moves_several_valves_at_once(two_valves):
    moved = annealed(two_valves, settings(two_valves, *[30.0] * 4)).setting_m != 30
    assert moved.all(axis=1).any()


def test_mosa_moves_several_hours_at_once(two_valves):
    moved = annealed(two_valves, settings(two_valves, *[30.0] * 4)).setting_m != 30
    assert moved.all(axis=2).any()


def test_mosa_borrows_settings_from_the_archive(triangle):
    candidates = annealed(triangle, Designs.from_rows(triangle, [[30.0], [20.0], [40.0]]))
    assert np.isin(candidates.setting_m, (20.0, 40.0)).any()


def test_mosa_may_change_a_second_switch():
    problem = make_problem(TRIANGLE, prv("RA", "A", optional=True) + prv("AB", "B", optional=True))
    assert annealed(problem, nearest_to_today(problem), leaps=True).installed.all(axis=1).any()
