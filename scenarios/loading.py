"""From a case's name or files to its Problem."""

from dataclasses import replace
from pathlib import Path

from scenarios.assembly import assemble
from scenarios.capacity import read_bytes
from scenarios.epanet.parsing import parse_inp
from scenarios.epanet.reader import read_network
from scenarios.exporting.timers import timers
from scenarios.files.case_file import parse_case
from scenarios.files.locate import find_case, find_network, substitution_notes
from scenarios.files.text import decode
from scenarios.problem import Problem
from scenarios.times import check_times


def load_problem(name_or_path: str | Path, data_dir: Path | None = None) -> Problem:
    case_path = find_case(name_or_path)
    case_bytes = read_bytes(case_path)
    source = parse_case(case_bytes, str(case_path)).network
    found = find_network(source, case_path, data_dir)
    problem = problem_from_bytes(case_bytes, read_bytes(found), case_label=str(case_path))
    return replace(problem, notes=(*substitution_notes(source, found), *problem.notes))


def problem_from_bytes(
    case_bytes: bytes,
    network_bytes: bytes,
    case_label: str = "case.toml",
    network_label: str | None = None,
) -> Problem:
    case = parse_case(case_bytes, case_label)
    inp = parse_inp(network_bytes, network_label or Path(case.network.file).name)
    network, notes = read_network(inp, case.time.hours or [0] * len(case.time.schedule_hours))
    notes += decode(case_bytes, case_label).remarks(Path(case_label).name)
    notes += check_times(case.time, network, inp.label)
    problem = assemble(case, network, case_bytes, network_bytes, case_label, notes)
    timers(problem)  # refuses those that cannot be kept
    return problem
