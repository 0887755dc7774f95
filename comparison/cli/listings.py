"""The commands that list what is installed."""

import json
import os
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from comparison.cli.common import DataDir, show
from scenarios.errors import InputError


def cases(data_dir: DataDir = None) -> None:
    """List the built-in cases."""
    from scenarios.files.case_file import parse_case
    from scenarios.files.locate import builtin_cases, offline_cases

    offline, folder = offline_cases(), data_dir or os.environ.get("COMPARE_DATA_DIR")
    for name, path in builtin_cases().items():
        case = parse_case(path.read_bytes(), name)
        decisions = {
            "candidate pipes": case.new_pipes,
            "PRVs": case.prvs,
            "boundary valves": case.boundary_valves,
            "steps": case.time.hours or case.time.schedule_hours,
        }
        source = f"{case.network.file} is downloaded once, unless it is in --data-dir."
        if folder and Path(folder, case.network.file).is_file():
            source = f"{case.network.file} is in {folder}."
        show(name)
        _paragraph(case.description)
        _paragraph(", ".join(f"{what}: {len(items)}" for what, items in decisions.items()))
        _paragraph("Works offline." if name in offline else source)
        print()


def solvers() -> None:
    """List the installed solvers and their options."""
    from comparison.registry import load_solver, solver_names
    from comparison.settings import DEFAULT_SOLVERS

    for name in solver_names():
        show(f"{name} (runs by default)" if name in DEFAULT_SOLVERS else name)
        try:
            solver = load_solver(name)
        except InputError as error:
            _paragraph(f"Not available: {error}")
        else:
            _paragraph(solver.summary)
            for assignment, meaning in _options(solver.options_type):
                show(f"  --set {name}.{assignment}")
                _paragraph(meaning, indent=6)
        print()


def _options(model: Any) -> Iterator[tuple[str, str]]:
    """Each option as it is written after `--set SOLVER.`, with its meaning and default."""
    schema = model.model_json_schema(by_alias=False)["properties"]
    for option, field in schema.items():
        kind = field.get("anyOf", [field])[0]
        values = "|".join(map(str, kind.get("enum", ()))) or kind.get("type", "value").upper()
        meaning = field.get("description", "").rstrip(".")
        default = json.dumps(field["default"]).strip('"') if "default" in field else ""
        sentences = [meaning[:1].upper() + meaning[1:], default and f"Default: {default}"]
        yield f"{option}={values}", "".join(f"{each}. " for each in sentences if each)


def _paragraph(text: str, indent: int = 2) -> None:
    for line in textwrap.wrap(" ".join(text.split()), 98 - indent):
        show(" " * indent + line)
