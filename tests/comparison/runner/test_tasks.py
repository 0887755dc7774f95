import pytest

from comparison.runner.checks import BrokenContract
from comparison.runner.tasks import plan_tasks, solve_task
from comparison.settings import check_settings
from tests.builders import TRIANGLE_CHOICES, make_problem

pytestmark = pytest.mark.usefixtures("trial_solvers")


@pytest.mark.parametrize(
    ("budget", "limit"), [({}, 40.0), ({"time_limit_s": 9}, 9.0), ({"evaluations": 5}, None)]
)
def test_the_case_gives_a_time_limit_only_where_there_is_no_budget(budget, limit):
    problem = make_problem(choices="[run]\ntime_limit_s = 40.0")
    (task,) = plan_tasks(problem, check_settings(solvers=["sampler"], **budget))
    assert task.context.time_limit_s == limit


def test_a_solver_that_uses_no_seed_runs_once():
    tasks = plan_tasks(
        make_problem(), check_settings(solvers=["SAMPLER", "sbb", "sampler"], seeds=2)
    )
    assert [task.label for task in tasks] == ["sampler seed 1", "sampler seed 2", "sbb"]


@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [
        ("exit", RuntimeError, "sys.exit"),
        ("none", BrokenContract, "not a Result"),
        ("bound", BrokenContract, "bound's AZP"),
    ],
)
def test_a_solver_that_breaks_the_contract_is_caught(fault, error, words):
    problem = make_problem(choices=TRIANGLE_CHOICES)
    settings = check_settings(solvers=["faulty"], options={"faulty": {"fault": fault}})
    with pytest.raises(error, match=words):
        solve_task(problem, *plan_tasks(problem, settings), progress=print)
