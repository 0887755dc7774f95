"""The file that plain EPANET is to run: a design's text, with the options it was judged under."""

from functools import lru_cache

import numpy as np

from scenarios.designs import Designs
from scenarios.exporting.design_text import DesignText
from scenarios.exporting.overrides import write_overrides
from scenarios.exporting.portable import make_portable
from scenarios.judging.fire_day import override_triggers
from scenarios.problem import Problem
from scenarios.simulation.extended_period import record_run, runnable_text
from scenarios.zone_tags import write_zone_tags


def export_inp(problem: Problem, design: Designs) -> bytes:
    """The user's file with one design in place. Comments at its top list what was changed."""
    export = _export(problem, design.to_rows().tobytes())
    return export.editor.render([" ".join(note.split())[:900] for note in export.notes])


def export_notes(problem: Problem, design: Designs) -> list[str]:
    """What `export_inp` changes, a sentence each."""
    return list(_export(problem, design.to_rows().tobytes()).notes)


@lru_cache(maxsize=1)  # an export runs the network, and its text and notes come in turn
def _export(problem: Problem, row: bytes) -> DesignText:
    design = Designs.from_rows(problem, np.frombuffer(row)[None])
    export = runnable_text(problem, design, record_run(problem, design).convergence)
    export.notes += write_overrides(
        export.editor, problem, design, override_triggers(problem, design)
    )
    export.notes += write_zone_tags(export.editor, problem, design)
    export.notes += make_portable(export.editor, problem.original)
    return export
