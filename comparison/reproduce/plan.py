"""Which solver runs a reproduction needs, and running those that its folder lacks."""

import json
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from comparison.reproduce.published import PAPER
from comparison.runner.experiment import find_refusals, run_experiment
from comparison.runner.folders import hold_folder, output_folder
from comparison.runner.tasks import plan_tasks, prepare_task
from comparison.settings import Settings, check_settings
from comparison.storage.run_folder import FORMAT, read_metadata
from comparison.terminal.progress import Display
from comparison.workers.pool import Pool
from scenarios.errors import InputError
from scenarios.files.storage import write_atomically
from scenarios.problem import Problem
from solvers.contract import interrupted

INDEX = "reproduce.json"
BUDGET_PARTS = ("mosa-1", "mosa-2", "mosa-3", "mosa-4")
MAIN_BUDGET = 2  # the paper sets its third run against sBB
# Each sBB run's head-loss law, and whether it is stopped early.
SBB_PARTS = {
    "sbb": ("quadratic", False),
    "sbb-early": ("quadratic", True),
    "sbb-true": ("hazen-williams", False),
    "sbb-true-early": ("hazen-williams", True),
}
PARTS = (*BUDGET_PARTS, "mosa-grf", "mosa-lagrangian", *SBB_PARTS)
EARLY_SHARE = 1 / 3  # of the time for a level
_SNAPSHOTS = 8


@dataclass(frozen=True)
class Plan:
    budget_share: float  # of the paper's evaluations
    levels: int
    level_time_limit_s: dict[str, float]  # by network
    seed: int = 1
    # A folder's plan may lack these two, and was then run as their defaults say.
    seeds: int = 1  # of MOSA-GR, from `seed` on
    shares_time: bool = False  # between sBB's levels

    @property
    def flags(self) -> tuple[float, int, float | None]:
        """What --quick, --seed and --level-time-limit decide; the last sets one limit for all."""
        first, *others = set(self.level_time_limit_s.values())
        return self.budget_share, self.seed, None if others else first


# With its 24 steps, Net25 takes sBB longer to find any solution.
FULL = Plan(1.0, 20, {"pescara": 4.5, "net25": 7.0}, seeds=5, shares_time=True)
QUICK = Plan(0.05, 3, {"pescara": 3.0, "net25": 4.5}, seeds=5, shares_time=True)


def choose_plan(quick: bool, seed: int, level_time_limit_s: float | None) -> Plan:
    plan = replace(QUICK if quick else FULL, seed=seed)
    if level_time_limit_s is None:
        return plan
    if not 0 < level_time_limit_s <= 1e6:
        raise InputError(
            f"--level-time-limit: {level_time_limit_s:g} will not do; "
            "give seconds, such as the paper's 300."
        )
    return replace(plan, level_time_limit_s=dict.fromkeys(PAPER, level_time_limit_s))


def part_folder(folder: Path, network: str, part: str) -> Path:
    return folder / "runs" / f"{network}-{part}"


def part_settings(plan: Plan, network: str) -> dict[str, Settings]:
    budgets = [max(round(count * plan.budget_share), 1) for count in PAPER[network].evaluations]
    snapshots = _SNAPSHOTS if network == "pescara" else 0  # where the paper stops a run early

    def mosa(evaluations: int, seeds: int = plan.seeds, **options: Any) -> Settings:
        chosen = {"mosa": {"snapshots": 0} | options}
        return check_settings(
            solvers=["mosa"],
            seed=plan.seed,
            seeds=seeds,
            evaluations=evaluations,
            options=chosen,
        )

    def sbb(law: str, early: bool) -> Settings:
        seconds = plan.level_time_limit_s[network] * (EARLY_SHARE if early else 1)
        # The lowest AZP is much the hardest level: under an equal limit, it alone stays open.
        shares = plan.shares_time and not early
        chosen = {"head_loss": law, "level_time_limit_s": seconds, "share_level_time": shares}
        return check_settings(solvers=["sbb"], levels=plan.levels, options={"sbb": chosen})

    main = budgets[MAIN_BUDGET]
    return {
        "mosa-1": mosa(budgets[0], seeds=1),  # no claim compares these two with anything
        "mosa-2": mosa(budgets[1], seeds=1),
        "mosa-3": mosa(main, snapshots=snapshots),
        "mosa-4": mosa(budgets[3]),
        "mosa-grf": mosa(main, objective="grf"),
        "mosa-lagrangian": mosa(main, constraints="lagrangian", snapshots=snapshots),
        **{part: sbb(*variant) for part, variant in SBB_PARTS.items()},
    }


def run_parts(
    problems: Mapping[str, Problem],
    plan: Plan,
    pool: Pool,
    display: Display,
    out: Path | None = None,
    resume: bool = False,
) -> Path:
    """`problems` holds a case for each of the paper's networks. Returns the folder."""
    for problem in problems.values():
        if problem.is_scheduled:
            raise InputError(
                f"case {problem.case.name}: the paper's study is of steady states; "
                "give the case hours in place of schedule_hours."
            )
    if resume and out is not None and (out / INDEX).exists():
        plan = _begun_with(out, plan)
    parts = {(n, part): each for n in PAPER for part, each in part_settings(plan, n).items()}
    for (network, _), settings in parts.items():
        find_refusals(problems[network], plan_tasks(problems[network], settings))
    folder = output_folder(out, "reproduce", resume)

    def run_part(key: tuple[str, str]) -> None:
        if not interrupted.is_set():
            own = display.about("-".join(key))
            out = part_folder(folder, *key)
            run_experiment(problems[key[0]], parts[key], pool, own, out, True, tidies=False)

    with hold_folder(folder, INDEX, resume, display.say):
        if not (folder / INDEX).exists():
            content = {"format": FORMAT, "plan": asdict(plan)}
            write_atomically(folder / INDEX, json.dumps(content, indent=2) + "\n")
        display.say(f"{len(parts)} solver runs, into {folder}")
        if unfinished_parts(folder):
            _warm_up(problems["pescara"], pool, display.about("warm-up"))
        threads = ThreadPoolExecutor(pool.count, thread_name_prefix="part")
        try:
            list(threads.map(run_part, [key for key in parts if key[1] not in SBB_PARTS]))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
        for key in parts:
            if key[1] in SBB_PARTS:  # each has every worker to itself
                run_part(key)
    return folder


def unfinished_parts(folder: Path) -> list[Path]:
    parts = [part_folder(folder, network, part) for network in PAPER for part in PARTS]
    return [p for p in parts if not ((p / "run.json").exists() and read_metadata(p)["complete"])]


def read_plan(folder: Path) -> Plan:
    with suppress(KeyError, ValidationError):
        plan = TypeAdapter(Plan).validate_python(read_metadata(folder, INDEX)["plan"])
        if plan.level_time_limit_s.keys() == PAPER.keys():
            return plan
    raise InputError(f"{folder / INDEX}: plan is missing or wrong; restore the file.")


def _warm_up(problem: Problem, pool: Pool, display: Display) -> None:
    """Load or compile both methods on every worker, so that neither's first run pays for it."""
    progress = partial(display.update, "")
    for task in plan_tasks(problem, check_settings(solvers=["mosa", "sbb"])):
        wait(
            [pool.submit(prepare_task, problem, task, progress=progress) for _ in range(pool.count)]
        )
    display.clear("")


def _begun_with(folder: Path, asked: Plan) -> Plan:
    """The folder's own plan, which differs from today's if an earlier release began it."""
    begun = read_plan(folder)
    if begun.flags != asked.flags:
        raise InputError(
            f"--resume: {folder} was begun with another --quick, --seed or --level-time-limit; "
            "repeat the first command unchanged, or start afresh with a new --out."
        )
    return begun
