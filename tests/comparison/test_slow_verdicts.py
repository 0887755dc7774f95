"""Verdicts that take long: they are foretold, can be stopped, and are not made twice."""

import re
import signal
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.grid_town import grid_town
from comparison import open_run, referee
from comparison.runner import attempt, forecast
from comparison.runner.tasks import plan_tasks, prepare_task
from comparison.settings import check_settings
from comparison.terminal.progress import Display
from comparison.workers.session import open_pool
from scenarios import long_work
from scenarios.designs import Designs
from scenarios.judging import fire_limit, fires
from scenarios.judging.fire_limit import judge_fires
from scenarios.judging.fire_store import keeping_fires
from scenarios.judging.referee import judge
from scenarios.limits import FIRE_PRESSURE
from scenarios.loading import problem_from_bytes
from scenarios.long_work import Stopped, interrupted
from scenarios.simulation.steady_state import Simulator
from solvers.contract import Front, InlineWorkers, Result
from solvers.search import trials
from tests.builders import (
    TWO_SOURCES,
    TWO_SOURCES_CHOICES,
    make_problem,
    random_designs,
    write_case,
)
from tests.period_builders import WithFires, fire_table, scheduled
from tests.solvers.search.test_loop import solve

CHOICES = TWO_SOURCES_CHOICES + fire_table(20, 14, "ABCDE")
RUN = "run --case small.toml --no-report --jobs 1 --evaluations 6 --solver sampler --out out"


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr(long_work, "GRACE_S", 0.0)
    yield
    interrupted.clear()


@pytest.fixture
def each_fire(monkeypatch):
    """A list of what to do before each fire that this process solves."""
    actions, simulate = [], Simulator.simulate_draws

    def watched(simulator, design, step, nodes, flows):
        for action in actions * len(nodes):
            action()
        return simulate(simulator, design, step, nodes, flows)

    monkeypatch.setattr(fires, "_CHUNK_LINKS", 0)
    monkeypatch.setattr(fire_limit, "_KEPT_FROM_S", 0.0)
    monkeypatch.setattr(Simulator, "simulate_draws", watched)
    return actions


def sound_designs(problem, count):
    designs = random_designs(problem, 30)
    return designs[np.isfinite(judge(problem, designs).excess[FIRE_PRESSURE])][:count]


def big_town():
    town = grid_town()
    case = town.case_bytes.replace(b"hours = [0]", b"hours = [0, 1, 2, 3]")
    return problem_from_bytes(case + fire_table(15).encode(), town.network_bytes)


def test_fires_are_solved_once_and_abandoned_ones_leave_no_verdict(tmp_path, each_fire, no_grace):
    case = WithFires(tmp_path, TWO_SOURCES, CHOICES, hours=(2, 1))
    designs, solved = sound_designs(case.problem, 2), []
    with keeping_fires():
        each_fire.append(interrupted.set)
        with pytest.raises(Stopped):
            judge(case.problem, designs[0])
        interrupted.clear()
        each_fire[:] = [lambda: solved.append(1)]
        for row in (0, 1, 0, 1):
            least_m = min(case.margins_m(designs[row]).values())
            verdict = judge_fires(case.problem, designs[row])
            assert verdict.margin_m.min() == pytest.approx(least_m, abs=1e-3)
        assert len(solved) == 2 * 5 * 2  # designs, hydrants and hours
        larger = WithFires(tmp_path, TWO_SOURCES, CHOICES.replace("= 20\n", "= 21\n"), hours=(2, 1))
        after = judge_fires(larger.problem, designs[1])
        assert after.fires.lowest_m.sum() < verdict.fires.lowest_m.sum()


def test_a_run_over_the_period_can_be_abandoned(tmp_path, no_grace):
    problem = scheduled(tmp_path).problem
    interrupted.set()
    with pytest.raises(Stopped):
        judge(problem, Designs.blank(problem, 1))


def test_a_worker_shares_its_fires_tells_of_slow_ones_and_abandons_them(each_fire):
    problem, heard = make_problem(TWO_SOURCES, CHOICES), []
    design, town = sound_designs(problem, 1), big_town()
    with keeping_fires(), open_pool(1) as pool:
        pool.submit(exec, "import scenarios.judging.fire_limit as f; f._KEPT_FROM_S = 0").result()
        theirs = pool.submit(judge, problem, design).result()
        each_fire.append(lambda: pytest.fail("solved again"))
        assert judge(problem, design).excess[FIRE_PRESSURE] == theirs.excess[FIRE_PRESSURE]

        def stop(fraction, message):
            heard.append(message)
            pool.interrupt()

        with pytest.raises(Stopped):
            pool.submit(judge, town, Designs.blank(town, 1), watcher=stop).result()
    assert re.fullmatch(r"[\d,]+ fires solved, at 3,000 hydrants", heard[0])


def test_only_the_designs_that_were_judged_in_full_are_kept(monkeypatch, no_grace):
    class StopAfterTwo(InlineWorkers):
        jobs = 0

        def submit(self, function, *arguments):
            self.jobs += 1
            if self.jobs == 3:
                interrupted.set()
            return (threads if self.jobs > 2 else super()).submit(function, *arguments)

    monkeypatch.setattr(referee, "_JOB_S", 1e-9)
    problem = make_problem(TWO_SOURCES, CHOICES)
    designs = sound_designs(problem, 5)
    whole = judge(problem, designs)
    result = Result(Front(designs, whole.azp_m, whole.resilience), "done", 5)
    task = plan_tasks(problem, check_settings(solvers=["mosa"]))[0]
    with ThreadPoolExecutor(1) as threads:
        outcome = attempt._judged(problem, task, result, 1.0, StopAfterTwo())
    assert (
        outcome.record.status == "interrupted" and "3 designs unjudged" in outcome.record.notes[0]
    )
    assert list(outcome.tables["solutions"]["fire_deficit_m"]) == list(
        whole.excess[FIRE_PRESSURE][:2]
    )


def test_a_search_keeps_the_designs_that_held_before_one_was_abandoned(monkeypatch, no_grace):
    problem, tried, run_trial = make_problem(TWO_SOURCES, CHOICES), [], trials.run_trial

    def stop_in_the_fifth(*arguments):
        tried.append(1)
        if len(tried) == 5:
            interrupted.set()
        return run_trial(*arguments)

    monkeypatch.setattr(trials, "run_trial", stop_in_the_fifth)
    result = solve("mosa", problem, 400)
    interrupted.clear()
    assert result.stop_reason == "interrupted" and len(result.front.designs)
    assert judge(problem, result.front.designs).feasible.all()


def test_compiling_is_not_waited_for(no_grace):
    problem, compiled = make_problem(TWO_SOURCES, CHOICES), threading.Event()

    class Compiling:
        def prepare(self, *arguments):
            interrupted.set()
            compiled.wait(180)

    task = replace(plan_tasks(problem, check_settings(solvers=["mosa"]))[0], solver=Compiling())
    with pytest.raises(Stopped):
        prepare_task(problem, task, Display(quiet=True).update)
    compiled.set()


def test_sigterm_in_a_fire_ends_each_command_and_harms_nothing(
    compare, workspace, tmp_path, monkeypatch, each_fire, no_grace
):
    def terminate(wait):
        solved.append(1)
        signal.raise_signal(signal.SIGTERM)
        assert wait(180)

    def stopped(command, wait=lambda seconds: False):
        solved.clear()
        each_fire[:] = [lambda: terminate(wait)]
        ending = compare(command)
        each_fire.clear()
        assert (ending.code, len(solved)) == (1, 1), ending.err
        assert not list(scratch.iterdir())
        return ending.err

    solved, scratch = [], tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    # A flow that no other test has, as a process remembers today's fires.
    write_case(workspace, TWO_SOURCES, TWO_SOURCES_CHOICES + fire_table(3.21, 14))
    assert "--resume" in stopped(RUN, interrupted.wait)
    assert not open_run("out").runs
    assert compare(f"{RUN} --resume").code == 0
    run, saved = open_run("out"), Path("out/solutions.csv").read_bytes()
    assert run.metadata["complete"] and run.solutions["feasible"].any()

    stopped("evaluate out/solutions.csv --case small.toml")
    stopped("export out --min-resilience 0 -o design.inp")
    stopped("report out")
    stopped("init small.inp --fire-flow 3.22 -o new.toml --pipes 0 --valves 0")
    assert not Path("new.toml").exists() and Path("out/solutions.csv").read_bytes() == saved


def test_an_overrun_is_foretold_with_each_part(monkeypatch):
    monkeypatch.setattr(forecast, "timed_fires_s", lambda problem: 60.0)
    settings = check_settings(solvers=["mosa", "sbb"], time_limit_s=20, levels=10)
    town = big_town()
    limits = town.case.limits.model_copy(update={"max_new_valves": 2})
    town = replace(town, case=town.case.model_copy(update={"limits": limits}))
    whole, advice = forecast.run_forecast(town, settings, 2, is_local=True)
    assert "with its 12,000 fires, takes about 60 s" in whole
    assert "about 60 s for today's network" in whole
    assert "EPANET confirms the designs that they report" in whole
    # On two workers: ten levels, a search's twelve designs, and three valve counts.
    assert "60 s to 13 min for judging" in whole
    assert "for the valve counts" in whole
    assert "up to 4 min for the report's" in whole  # two verdicts for each of two PRVs
    assert "Give a longer --time-limit, or list fewer hydrants" in advice
    assert not forecast.run_forecast(make_problem(TWO_SOURCES, CHOICES), settings, 2, True)
