"""The times and options with which plain EPANET solves an exported file as it was judged."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scenarios.epanet.inp import InpFile
from scenarios.epanet.timeline import EXTRA_TRIALS, LEAST_TRIALS, RUN_ACCURACY
from scenarios.epanet.toolkit import Option, TimeValue
from scenarios.exporting.inp_editor import InpEditor
from scenarios.problem import Problem
from scenarios.times import DAY_S, HOUR_S, hms, hours_never_run, time_base

# Rounding in links of almost no loss stalls the relative change in flow, which `Accuracy` limits.
# A limit on the error in head is as strict, and does not stall.
HEAD_ERROR_M, _LOOSEST_ACCURACY, _DAMPING_LIMIT = 1e-4, 0.01, 0.1
# Neither sees that an active PRV passes the flow of the trial before. A limit on the last change in
# any flow does. It is this share of the highest demand, within a range in m3/s.
_FLOW_CHANGE_SHARE, _FLOW_CHANGE_M3_S = 1e-5, (1e-7, 1e-6)


@dataclass(frozen=True)
class Convergence:
    """EPANET's options, in the file's units. A limit of 0 is none."""

    accuracy: float
    head_error: float
    flow_change: float
    damping_limit: float
    is_exact: bool = True  # it has our limits on both head and flow, which the bounds rely on


def convergence_choices(problem: Problem, inp: InpFile) -> list[Convergence]:
    """In the order in which they are tried. Held hours are judged finely, so they start there."""
    own, network = _own(inp)[0], problem.original
    accuracy, damping = min(own[Option.ACCURACY], _LOOSEST_ACCURACY), own[Option.DAMPING_LIMIT]
    own_head, own_flow = own[Option.HEAD_ERROR], own[Option.FLOW_CHANGE]
    demand = network.demands.total(np.arange(0, DAY_S, HOUR_S)).max()
    flow = np.clip(_FLOW_CHANGE_SHARE * demand, *_FLOW_CHANGE_M3_S) / network.units.flow_m3_s
    head = min(own_head or math.inf, _round(HEAD_ERROR_M / network.units.length_m))
    flows = [min(own_flow or math.inf, _round(flow * times)) for times in (1, 10, 100)]
    choices = [
        *([] if problem.is_scheduled else [Convergence(RUN_ACCURACY, head, flows[0], damping)]),
        Convergence(accuracy, head, flows[0], damping),
        Convergence(_LOOSEST_ACCURACY, head, flows[1], damping),
        Convergence(_LOOSEST_ACCURACY, head, flows[2], damping),
        Convergence(_LOOSEST_ACCURACY, head, flows[1], _DAMPING_LIMIT),
        Convergence(accuracy, head, own_flow, damping, is_exact=False),
        Convergence(_LOOSEST_ACCURACY, head, own_flow, _DAMPING_LIMIT, is_exact=False),
        # A pump of constant power that has nowhere to send water never meets a limit on head.
        Convergence(own[Option.ACCURACY], own_head, own_flow, damping, is_exact=False),
        Convergence(accuracy, own_head, flows[1], damping, is_exact=False),
    ]
    return list(dict.fromkeys(choices))


def _round(limit: float) -> float:
    return float(f"{limit:.1g}")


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
    for option, name, value in (
        (Option.ACCURACY, "Accuracy", choice.accuracy),
        (Option.HEAD_ERROR, "HeadError", choice.head_error),
        (Option.FLOW_CHANGE, "FlowChange", choice.flow_change),
        (Option.DAMPING_LIMIT, "DampLimit", choice.damping_limit),
        (Option.TRIALS, "Trials", max(own[Option.TRIALS], LEAST_TRIALS)),
        (Option.EXTRA_TRIALS, "Unbalanced Continue", max(own[Option.EXTRA_TRIALS], EXTRA_TRIALS)),
    ):
        if not math.isclose(value, own[option]):
            keyword = "HEADE" if option == Option.HEAD_ERROR else name[:4].upper()
            editor.set_keyword("OPTIONS", (keyword,), *name.split(), value)
            changed.append(f"{name} {value:g}")
    if problem.contingency and problem.contingency.demand_factor != 1:
        factor = own[Option.DEMAND_MULTIPLIER] * problem.contingency.demand_factor
        editor.set_keyword("OPTIONS", ("DEMAND", "MULT"), "Demand", "Multiplier", factor)
    if changed:
        notes.append(f"For accurate heads, the options now say {', '.join(changed)}.")
    return notes


@lru_cache(maxsize=1)
def _own(inp: InpFile) -> tuple[dict[Option, float], dict[TimeValue, int]]:
    with inp.open() as project:
        return {o: project.option(o) for o in Option}, {t: project.time(t) for t in TimeValue}


def _write_times(editor: InpEditor, problem: Problem) -> list[str]:
    notes, own = [], _own(editor.inp)[1]
    base = time_base(problem.case.time, problem.original)
    if base.duration_s != own[TimeValue.DURATION]:
        editor.set_keyword("TIMES", ("DURA",), "Duration", hms(base.duration_s))
        change = "lengthened" if base.duration_s > own[TimeValue.DURATION] else "shortened"
        notes.append(f"The run is {change} to hour {base.duration_s / HOUR_S:g}.")
    if base.report_step_s != own[TimeValue.REPORT_STEP]:
        editor.set_keyword("TIMES", ("REPO", "TIME"), "Report", "Timestep", hms(base.report_step_s))
        notes.append(
            f"The report step is {hms(base.report_step_s)}, so that EPANET solves at each change "
            "of pattern or setting, and at the end of the run."
        )
    hours, start_s = problem.case.time.hours, own[TimeValue.REPORT_START]
    if hours and (start_s > min(hours) * HOUR_S or start_s % base.report_step_s):
        editor.set_keyword("TIMES", ("REPO", "STAR"), "Report", "Start", hms(0))
        notes.append("The report starts at hour 0, to include the case's hours.")
    if hours_left_out := hours_never_run(problem):
        notes.append(f"The run leaves out {hours_left_out}, so nothing is checked at those hours.")
    return notes
