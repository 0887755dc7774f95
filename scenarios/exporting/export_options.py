"""The times and options with which plain EPANET solves an exported file as it was judged."""

import math
from dataclasses import dataclass
from functools import lru_cache

from scenarios.epanet.inp import InpFile
from scenarios.epanet.timeline import EXTRA_TRIALS, LEAST_TRIALS, RUN_ACCURACY
from scenarios.epanet.toolkit import Option, TimeValue
from scenarios.exporting.inp_editor import InpEditor
from scenarios.problem import Problem
from scenarios.times import HOUR_S, period_s

# Rounding in links of almost no loss stalls the relative change in flow, which `Accuracy` limits.
# A limit on the error in head is as strict, and does not stall.
HEAD_ERROR_M, _LOOSEST_ACCURACY, _DAMPING_LIMIT = 1e-4, 0.01, 0.1


@dataclass(frozen=True)
class Convergence:
    accuracy: float
    damping_limit: float


def convergence_choices(problem: Problem, inp: InpFile) -> list[Convergence]:
    """In the order in which they are tried. Held hours are judged finely, so they start there."""
    own = _own(inp)[0]
    accuracy, damping = min(own[Option.ACCURACY], _LOOSEST_ACCURACY), own[Option.DAMPING_LIMIT]
    accuracies = [*([] if problem.is_scheduled else [RUN_ACCURACY]), accuracy, _LOOSEST_ACCURACY]
    choices = [Convergence(each, damping) for each in accuracies]
    return list(dict.fromkeys([*choices, Convergence(_LOOSEST_ACCURACY, _DAMPING_LIMIT)]))


def write_run_options(editor: InpEditor, problem: Problem, choice: Convergence) -> list[str]:
    """Returns a sentence on each change."""
    notes = []
    for line in editor.inp.entries("OPTIONS"):
        if line.starts_with("DEMAND", "MODEL", "PDA") or line.starts_with("HYDR", "USE"):
            editor.disable(line)
            notes.append(
                f"The option {' '.join(line.tokens)} is now a comment, so that EPANET solves the "
                "design at full demand."
            )
    notes += _write_times(editor, problem)
    own, changed = _own(editor.inp)[0], []
    head_error = float(f"{HEAD_ERROR_M / problem.original.units.length_m:.1g}")
    for option, name, value in (
        (Option.ACCURACY, "Accuracy", choice.accuracy),
        (Option.HEAD_ERROR, "HeadError", min(own[Option.HEAD_ERROR] or math.inf, head_error)),
        (Option.DAMPING_LIMIT, "DampLimit", choice.damping_limit),
        (Option.TRIALS, "Trials", max(own[Option.TRIALS], LEAST_TRIALS)),
        (Option.EXTRA_TRIALS, "Unbalanced Continue", max(own[Option.EXTRA_TRIALS], EXTRA_TRIALS)),
    ):
        if not math.isclose(value, own[option]):
            keyword = "HEADE" if option == Option.HEAD_ERROR else name[:4].upper()
            editor.set_keyword("OPTIONS", (keyword,), *name.split(), value)
            changed.append(f"{name} {value:g}")
    if changed:
        notes.append(f"For accurate heads, the options now say {', '.join(changed)}.")
    return notes


@lru_cache(maxsize=1)
def _own(inp: InpFile) -> tuple[dict[Option, float], dict[TimeValue, int]]:
    with inp.open() as project:
        return {o: project.option(o) for o in Option}, {t: project.time(t) for t in TimeValue}


def _write_times(editor: InpEditor, problem: Problem) -> list[str]:
    notes, own, end_s = [], _own(editor.inp)[1], period_s(problem)
    if end_s != own[TimeValue.DURATION]:
        editor.set_keyword("TIMES", ("DURA",), "Duration", _clock(end_s))
        change = "lengthened" if end_s > own[TimeValue.DURATION] else "shortened"
        notes.append(f"The run is {change} to hour {end_s / HOUR_S:g}.")
    times = [hour * HOUR_S for hour in problem.case.time.hours]
    start, step = own[TimeValue.REPORT_START], own[TimeValue.REPORT_STEP]
    if times and (start > min(times) or math.gcd(step, start, *times) < step):
        step = math.gcd(step, *times)
        editor.set_keyword("TIMES", ("REPO", "TIME"), "Report", "Timestep", _clock(step))
        editor.set_keyword("TIMES", ("REPO", "STAR"), "Report", "Start", _clock(0))
        notes.append("The reporting times are changed to include the case's hours.")
    return notes


def _clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
