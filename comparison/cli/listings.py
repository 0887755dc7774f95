"""The commands that list what is installed, and copy a built-in case."""

import json
import os
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from comparison.cli.common import DataDir, show
from comparison.terminal.text import quoted
from scenarios.errors import InputError


def cases(
    copy: Annotated[
        str | None, Option(metavar="NAME", help="Write this case and its network, to edit.")
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="DIR", help="Where to copy. Default: the working folder."),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """List the built-in cases, or copy one with its network."""
    if copy is not None:
        _copy_case(copy, out or Path(), data_dir)
    elif out is not None:
        raise InputError("cases: -o goes with --copy NAME; name the case to copy.")
    else:
        _list_cases(data_dir)


def _copy_case(name: str, folder: Path, data_dir: Path | None) -> None:
    """Both files are written, or neither."""
    from scenarios.files.case_file import parse_case, suggestion
    from scenarios.files.locate import builtin_cases, find_network
    from scenarios.files.storage import write_atomically

    known = builtin_cases()
    if (original := known.get(name.lower())) is None:
        raise InputError(
            f"--copy {name}: no such built-in case{suggestion(name, known)}; "
            f"give one of {', '.join(known)}."
        )
    text = original.read_bytes()
    source = parse_case(text, name).network
    case_path, network_path = folder / original.name, folder / source.file
    for path in (case_path, network_path):
        if os.path.lexists(path):
            raise InputError(f"{path}: this file exists; move it, or name another folder with -o.")
    network = find_network(source, original, data_dir).read_bytes()
    try:
        write_atomically(case_path, text)
        write_atomically(network_path, network)
    except OSError as error:
        with suppress(OSError):
            case_path.unlink()
        raise InputError(
            f"-o {folder}: cannot be written ({error.strerror}); name another folder."
        ) from None
    show(f"Wrote {case_path} and {network_path}. To run it: compare run --case {quoted(case_path)}")


def _list_cases(data_dir: Path | None) -> None:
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
