"""The file that plain EPANET is to run: a design's text, with options under which it converges."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

from scenarios.designs import Designs
from scenarios.epanet.inp import parse_inp
from scenarios.epanet.timeline import each_time
from scenarios.epanet.toolkit import Project
from scenarios.exporting.design_text import DesignText
from scenarios.exporting.export_options import convergence_choices, write_run_options
from scenarios.exporting.portable import make_portable
from scenarios.problem import Problem

Found = TypeVar("Found")


def export_inp(problem: Problem, design: Designs) -> bytes:
    """The user's file with one design in place. Comments at its top list what was changed."""
    export = _export(problem, design.to_rows().tobytes())
    return export.editor.render([" ".join(note.split())[:900] for note in export.notes])


def export_notes(problem: Problem, design: Designs) -> list[str]:
    """What `export_inp` changes, a sentence each."""
    return list(_export(problem, design.to_rows().tobytes()).notes)


def least_failing(
    problem: Problem, design: Designs, run: Callable[[Project], tuple[int, Found]]
) -> tuple[DesignText, Found]:
    """Of a few choices of options, the export that converges best, with what `run` found in it.

    `run` also returns how often EPANET failed to converge. The referee and the file that the user
    gets both come through here, which is what makes them the same.
    """
    inp, tried = parse_inp(problem.network_bytes, problem.case.network.file), []
    for choice in convergence_choices(problem, inp):
        export = DesignText(problem, design, inp)
        export.notes += write_run_options(export.editor, problem, choice)
        with export.editor.open() as project:
            tried.append((*run(project), export))
        if not tried[-1][0]:
            break
    _, found, export = min(tried, key=lambda each: each[0])
    return export, found


@lru_cache(maxsize=1)  # an export runs the network, and its text and notes come in turn
def _export(problem: Problem, row: bytes) -> DesignText:
    design = Designs.from_rows(problem, np.frombuffer(row)[None])
    export, _ = least_failing(problem, design, _count_failures)
    export.notes += make_portable(export.editor, problem.original)
    return export


def _count_failures(project: Project) -> tuple[int, None]:
    return sum(not converged for _, converged in each_time(project)), None
