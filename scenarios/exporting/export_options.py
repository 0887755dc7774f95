"""The times and options with which plain EPANET solves an exported file as it was judged."""

import math
from collections.abc import Sequence

from scenarios.epanet.inp import InpFile, parse_inp
from scenarios.epanet.timeline import EXTRA_TRIALS, LEAST_TRIALS, RUN_ACCURACY, solved_times
from scenarios.epanet.toolkit import EpanetError, Option, Project, TimeValue
from scenarios.exporting.inp_editor import InpEditor

_DAMPING_LIMIT = 0.1


def write_run_options(editor: InpEditor, hours: Sequence[int]) -> list[str]:
    """Returns a sentence on each change. The design must already be in the editor."""
    notes = []
    for line in editor.inp.entries("OPTIONS"):
        if line.starts_with("DEMAND", "MODEL", "PDA") or line.starts_with("HYDR", "USE"):
            editor.disable(line)
            notes.append(
                f"The option {' '.join(line.tokens)} is now a comment, so that EPANET solves the "
                "design at full demand."
            )
    exported = parse_inp(editor.render([]), editor.inp.label)
    with exported.open() as project:
        notes += _write_times(editor, project, hours)
        own = {option: project.option(option) for option in Option}
    accuracy, damping = _converging(exported, hours, own)
    changed = []
    for option, name, value in (
        (Option.ACCURACY, "Accuracy", accuracy),
        (Option.DAMPING_LIMIT, "DampLimit", damping),
        (Option.TRIALS, "Trials", max(own[Option.TRIALS], LEAST_TRIALS)),
        (Option.EXTRA_TRIALS, "Unbalanced Continue", max(own[Option.EXTRA_TRIALS], EXTRA_TRIALS)),
    ):
        if value != own[option]:
            editor.set_keyword("OPTIONS", (name[:4].upper(),), *name.split(), value)
            changed.append(f"{name} {value:g}")
    if changed:
        notes.append(f"For accurate heads, the options now say {', '.join(changed)}.")
    return notes


def _write_times(editor: InpEditor, project: Project, hours: Sequence[int]) -> list[str]:
    notes, times = [], [hour * 3600 for hour in hours]
    if max(times) > project.time(TimeValue.DURATION):
        editor.set_keyword("TIMES", ("DURA",), "Duration", _clock(max(times)))
        notes.append(f"The run is lengthened to hour {max(hours)}.")
    start, step = project.time(TimeValue.REPORT_START), project.time(TimeValue.REPORT_STEP)
    if start > min(times) or math.gcd(step, start, *times) < step:
        step = math.gcd(step, *times)
        editor.set_keyword("TIMES", ("REPO", "TIME"), "Report", "Timestep", _clock(step))
        editor.set_keyword("TIMES", ("REPO", "STAR"), "Report", "Start", _clock(0))
        notes.append("The reporting times are changed to include the case's hours.")
    return notes


def _converging(
    exported: InpFile, hours: Sequence[int], own: dict[Option, float]
) -> tuple[float, float]:
    """The accuracy and damping limit, of a few, at which the run fails to converge least often."""
    failures = {}
    for accuracy in (RUN_ACCURACY, own[Option.ACCURACY]):
        for damping in (own[Option.DAMPING_LIMIT], _DAMPING_LIMIT):
            failures[accuracy, damping] = _failures(exported, hours, accuracy, damping)
            if not failures[accuracy, damping]:
                return accuracy, damping
    return min(failures, key=lambda choice: failures[choice])


def _failures(exported: InpFile, hours: Sequence[int], accuracy: float, damping: float) -> float:
    with exported.open() as project:
        project.set_option(Option.ACCURACY, accuracy)
        project.set_option(Option.DAMPING_LIMIT, damping)
        end_s = max(project.time(TimeValue.DURATION), max(hours) * 3600)
        try:
            return sum(not solved for _, solved in solved_times(project, hours, end_s, accuracy))
        except EpanetError:
            return math.inf


def _clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
