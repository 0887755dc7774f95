"""A whole comparison: every solver on every seed, into one run folder."""

from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from pathlib import Path

from comparison.runner.attempt import Attempt, attempt, crash
from comparison.runner.counting import count_tasks, starting_from
from comparison.runner.folders import hold_folder, output_folder
from comparison.runner.ledger import Ledger
from comparison.runner.tasks import Task, plan_tasks, prepare_task
from comparison.runner.tidying import tidy_outcome, tidy_suggestion
from comparison.settings import Settings
from comparison.storage.run_folder import open_run
from comparison.terminal.progress import Display
from comparison.workers.pool import Pool, WorkerLost
from scenarios.errors import InputError
from scenarios.judging.diagnosis import why_no_design
from scenarios.long_work import Stopped
from scenarios.problem import Problem
from solvers.contract import interrupted


def run_experiment(
    problem: Problem,
    settings: Settings,
    pool: Pool,
    display: Display,
    out: str | Path | None = None,
    resume: bool = False,
    *,
    tidies: bool = True,
) -> Path:
    """Run what the folder lacks, and return the folder. After Ctrl-C it holds what was found.

    Unless it `tidies`, every design is stored as it was found.
    """
    tasks = plan_tasks(problem, settings)
    refusals = find_refusals(problem, tasks)
    counts = count_tasks(problem, tasks)
    folder = output_folder(out, problem.case.name, resume)
    with hold_folder(folder, "run.json", resume, display.remark):
        ledger = Ledger(folder, problem, settings, tasks + counts, display.say)
        display.introduce(f"Case {problem.case.name}, into {folder}", problem.notes)
        session = _Session(problem, pool, ledger, display, tidies)
        for task in ledger.pending:
            session.keep(task, refusals.get(task.key))
        pending = [task for task in ledger.pending if task.key not in refusals]
        ready = session.prepare([task for task in pending if task not in counts])
        session.run_side_by_side([task for task in ready if not task.solver.uses_workers])
        # These have every worker to themselves, so no queue eats their time limit.
        for task in ready:
            if task.solver.uses_workers:
                session.keep(task, session.attempt(task))
        for task in counts if pending else ():  # again, if a resumed solver has given it more
            session.keep(task, session.attempt(starting_from(problem, task, ledger.leaders)))
        if ledger.found_nothing_feasible and not interrupted.is_set():
            ledger.explain_no_design(why_no_design(problem))
        ledger.close()
        if tidies and pending and not interrupted.is_set():
            session.suggest()
    return folder


class _Session:
    def __init__(
        self, problem: Problem, pool: Pool, ledger: Ledger, display: Display, tidies: bool
    ) -> None:
        self._tidies = tidies
        self._problem = problem
        self._pool = pool
        self._ledger = ledger
        self._display = display

    def prepare(self, tasks: list[Task]) -> list[Task]:
        """Do each solver's untimed work, all at once. Returns the tasks that can go ahead."""
        jobs = {}
        for name, task in {task.name: task for task in tasks}.items():
            progress = partial(self._display.update, name)
            jobs[name] = self._pool.submit(prepare_task, self._problem, task, progress=progress)
        ready = []
        for task in tasks:
            try:
                jobs[task.name].result()
                ready.append(task)
            except Exception as error:
                self.keep(task, crash(task, error))
            self._display.clear(task.name)
        return ready

    def attempt(self, task: Task) -> Attempt | None:
        jobs_folder = self._ledger.jobs_folder(task)
        outcome = attempt(self._problem, task, self._pool, jobs_folder, self._display)
        if outcome and self._tidies:
            return tidy_outcome(self._problem, task, outcome, self._pool)
        return outcome

    def suggest(self) -> None:
        """If this is stopped, the report chooses for itself, and names any idle work."""
        with suppress(Stopped, WorkerLost):
            solutions = open_run(self._ledger.folder).solutions
            if len(row := tidy_suggestion(self._problem, solutions, self._pool, self._display)):
                self._ledger.suggest(row)

    def run_side_by_side(self, tasks: list[Task]) -> None:
        """No more at once than there are workers, so each is judged and saved as it ends."""
        threads = ThreadPoolExecutor(self._pool.count, thread_name_prefix="task")
        try:
            futures = {threads.submit(self.attempt, task): task for task in tasks}
            for future in as_completed(futures):
                self.keep(futures.pop(future), future.result())
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def keep(self, task: Task, outcome: Attempt | None) -> None:
        if outcome is None:
            return
        self._ledger.add(task, outcome)
        record = outcome.record
        ending = record.stop_reason
        if (solutions := outcome.tables.get("solutions")) is not None:
            ending = (
                f"{len(solutions):,} solutions, {solutions['feasible'].sum():,} feasible in EPANET "
                f"({record.seconds:.1f} s, {ending})"
            )
        self._display.finish(task.label, ending)


def find_refusals(problem: Problem, tasks: list[Task]) -> dict[tuple[str, int], Attempt]:
    """The outcomes of the tasks whose solver declines the case, or crashes when asked.

    If every solver declines, there is nothing to run, and that is bad input.
    """
    refusals = {}
    for task in tasks:
        try:
            if reason := task.solver.decline(problem, task.options):
                refusals[task.key] = Attempt(task.record("declined", f"declined: {reason}"))
        except Exception as error:
            refusals[task.key] = crash(task, error)
    records = [outcome.record for outcome in refusals.values()]
    if len(records) == len(tasks) and all(record.status == "declined" for record in records):
        reasons = dict.fromkeys(f"{run.solver} {run.stop_reason.rstrip('.')}" for run in records)
        raise InputError(
            f"case {problem.case.name}: {'; '.join(reasons)}. Choose another solver or case."
        )
    return refusals
