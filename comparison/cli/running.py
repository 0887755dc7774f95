"""The commands that solve and report."""

from pathlib import Path
from textwrap import fill
from typing import Annotated

import typer
from typer import Option

from comparison.cli.common import (
    CaseName,
    DataDir,
    Jobs,
    Out,
    Resume,
    RunFolder,
    Scheduler,
    Units,
    show,
    tell,
)
from comparison.terminal.text import quoted
from scenarios.errors import InputError
from scenarios.long_work import Stopped, interrupted


def run(
    case: CaseName = None,
    solver: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Repeat for several. Default: mosa, sbb and hybrid."),
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The first seed. Default: 1.")] = None,
    seeds: Annotated[
        int | None, Option(metavar="K", help="Run on K seeds, and test the differences.")
    ] = None,
    levels: Annotated[
        int | None, Option(metavar="N", help="Epsilon levels in a sweep. Default: 20.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Wall time for each solver run as a whole.")
    ] = None,
    evaluations: Annotated[
        int | None, Option(metavar="N", help="Candidates that each solver run may simulate.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="SOLVER.OPTION=VALUE", help="`compare solvers` lists options."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    resume: Resume = False,
    no_report: Annotated[bool, Option("--no-report", help="Skip the HTML and the PDF.")] = False,
    units: Units = None,
    data_dir: DataDir = None,
) -> None:
    """Run solvers on a case, judge their designs in EPANET, and report."""
    from comparison.runner.experiment import run_experiment
    from comparison.runner.forecast import run_forecast
    from comparison.runner.ledger import saved_settings
    from comparison.settings import check_settings, parse_assignments
    from comparison.storage.run_folder import open_run
    from comparison.terminal.progress import Display
    from comparison.workers.session import open_pool
    from scenarios.judging.fire_store import keeping_fires
    from scenarios.loading import load_problem

    given = {
        "solvers": solver or None,
        "seed": seed,
        "seeds": seeds,
        "levels": levels,
        "time_limit_s": time_limit,
        "evaluations": evaluations,
        "options": parse_assignments(assignments or ()) or None,
    }
    # A resumed run supplies its own case and settings, where the command gives none.
    begun = out if resume and out and (out / "run.json").exists() else None
    no_settings = all(value is None for value in given.values())
    if resume and out and not begun and no_settings and case is None:
        raise InputError(f"--resume: {out} holds no run to resume; check the folder's name.")
    settings = saved_settings(begun) if begun and no_settings else check_settings(**given)
    if begun and case is None:
        problem = open_run(begun).problem
    else:
        problem = load_problem("demo" if case is None else case, data_dir)
    with keeping_fires():
        with Display() as display, open_pool(jobs, scheduler, display.say) as pool:
            for line in run_forecast(problem, settings, pool.count, is_local=not scheduler):
                display.say(line)
            with display.watching("run"):
                folder = run_experiment(problem, settings, pool, display, out, resume)
            was_stopped = interrupted.is_set()
        if was_stopped:
            _publish_if_quick(folder, reports=not no_report)
        else:
            _publish(folder, reports=not no_report)
    _exit_if_unfinished(folder)


def report(folder: RunFolder, units: Units = None) -> None:
    """Rebuild a run's tables and reports, from its folder alone."""
    from comparison.reproduce.plan import INDEX
    from comparison.runner.forecast import description_forecast
    from comparison.storage.run_folder import open_run
    from scenarios.judging.fire_store import keeping_fires

    if (folder / INDEX).exists():
        _publish_reproduction(folder)
        return
    with keeping_fires():
        for line in description_forecast(open_run(folder).problem):
            tell(line)
        _publish(folder, reports=True)


def reproduce(
    quick: Annotated[bool, Option("--quick", help="Small budgets: about 3 minutes.")] = False,
    level_time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="sBB's time for a level. The paper's is 300."),
    ] = None,
    pescara: Annotated[
        str, Option(metavar="CASE", help="The case that stands for the paper's Pescara.")
    ] = "pescara",
    net25: Annotated[
        str, Option(metavar="CASE", help="The case that stands for the paper's Net25.")
    ] = "net25",
    seed: Annotated[int, Option(metavar="N", help="The first of MOSA-GR's seeds.")] = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    resume: Resume = False,
    data_dir: DataDir = None,
) -> None:
    """Reproduce the tables and figures of Cunha, Marques & Creaco (2025), and test its claims."""
    from comparison.reproduce.plan import choose_plan, run_parts, unfinished_parts
    from comparison.terminal.progress import Display
    from comparison.workers.session import open_pool
    from scenarios.loading import load_problem

    plan = choose_plan(quick, seed, level_time_limit)
    problems = {"pescara": load_problem(pescara, data_dir), "net25": load_problem(net25, data_dir)}
    with Display() as display, open_pool(jobs, scheduler, display.say) as pool:
        folder = run_parts(problems, plan, pool, display, out, resume)
    if unfinished := unfinished_parts(folder):
        tell(f"Not finished: {', '.join(part.name for part in unfinished)}.")
        tell(f"To continue, repeat the command with --resume --out {quoted(folder)}")
        raise typer.Exit(1)
    _publish_reproduction(folder)


def _publish_reproduction(folder: Path) -> None:
    from comparison.reproduce.report import write_report

    tell("Writing the tables and reports")
    document = write_report(folder)
    paragraphs = [*document.warnings, *document.findings]
    show("\n\n".join(fill(paragraph, 100) for paragraph in paragraphs))
    show(f"\nReports: {folder / 'report.html'} and {folder / 'report.pdf'}")


def _publish(folder: Path, *, reports: bool) -> None:
    from comparison.cli.summary import print_summary
    from comparison.publishing import publish
    from comparison.terminal.progress import Display

    tell("Writing the tables and reports" if reports else "Writing the tables")
    with Display() as display, display.watching("report"):
        publish(folder, reports=reports)
    print_summary(folder)


def _publish_if_quick(folder: Path, *, reports: bool) -> None:
    """The request to stop holds for the report too, which has a grace of its own."""
    from comparison.storage.run_folder import read_metadata

    if not read_metadata(folder)["runs"]:
        return
    interrupted.set()
    try:
        _publish(folder, reports=reports)
    except Stopped:
        tell(f"The report would take longer. To write it: compare report {quoted(folder)}")
        _exit_if_unfinished(folder)
        raise typer.Exit(1) from None
    finally:
        interrupted.clear()


def _exit_if_unfinished(folder: Path) -> None:
    from comparison.storage.run_folder import read_metadata

    metadata = read_metadata(folder)
    if metadata["complete"]:
        return
    if crashed := [run["label"] for run in metadata["runs"] if run["status"] == "crashed"]:
        tell(f"Crashed: {', '.join(crashed)}. The details are in {folder / 'logs'}.")
    tell(f"The run is not complete. To continue: compare run --resume --out {quoted(folder)}")
    raise typer.Exit(1)
