"""Reads a user's table of designs, and has EPANET score it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from comparison.referee import verdict_table
from comparison.storage.run_folder import table_columns, with_whole_numbers
from scenarios import ranges
from scenarios.designs import Designs, design_columns
from scenarios.errors import InputError
from scenarios.files.case_file import suggestion
from scenarios.files.storage import unescape_cell
from scenarios.files.text import Row, Table, decode, read_table
from scenarios.judging.contingency_limit import contingency_notes
from scenarios.judging.fire_limit import fire_notes
from scenarios.problem import Problem

_DESIGN_KINDS = ("pipe", "bv", "prv")
_NAMES = ("id", "solver", "seed")
_CLAIMS = ("azp_claimed_m", "resilience_claimed")
_NOT_INSTALLED = ("nan", "na")  # an empty cell, as NumPy and R write it
_VALVE_WORDS = {"true": 1.0, "open": 1.0, "false": 0.0, "closed": 0.0}


@dataclass(frozen=True, eq=False)
class DesignTable:
    designs: Designs
    carried: pd.DataFrame  # id, solver, seed and the claims, which the scores are set beside
    notes: tuple[str, ...]  # on how the file was read, and on what fails today


def read_designs(problem: Problem, data: bytes, label: str) -> DesignTable:
    table = read_table(data, label, is_header=lambda cells: any(map(_is_design_column, cells)))
    columns = design_columns(problem)
    places = _find_columns(table, list(table_columns(problem, "solutions")), label)
    if missing := [name for name in columns if name not in places]:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(
            f"{label}: column {missing[0]}{more} missing; a design of case "
            f"{problem.case.name} needs every pipe:ID, bv:ID and prv:ID:HOUR of the case."
        )
    if not table.rows:
        raise InputError(f"{label}: there are no designs under the header; add a row for each.")
    values = [[_decision(table, row, places[c], c) for c in columns] for row in table.rows]
    designs = Designs.from_rows(problem, values)
    _check_schedules(problem, designs, table, label)
    notes = contingency_notes(problem) + fire_notes(problem)
    if unread := [n for place, n in enumerate(table.header) if n and place not in places.values()]:
        notes.append(f"these columns are no part of a design: {', '.join(unread)}.")
    if not decode(data, label).encoding.startswith("utf"):
        notes.append(f"{label} was read as Windows-1252; if IDs look wrong, save it as UTF-8.")
    return DesignTable(designs, _carried(table, places), tuple(notes))


def score_designs(problem: Problem, table: DesignTable) -> pd.DataFrame:
    """The columns of solutions.csv."""
    scores = verdict_table(problem, table.designs).drop(columns=list(_CLAIMS))
    return with_whole_numbers(pd.concat([table.carried, scores], axis=1))


def _is_design_column(name: str) -> bool:
    kind, colon, _ = name.partition(":")
    return bool(colon) and kind.strip().lower() in _DESIGN_KINDS


def _find_columns(table: Table, known: list[str], label: str) -> dict[str, int]:
    """Each known column's position. Letter case counts only where it tells two IDs apart."""
    places: dict[str, int] = {}
    for place, written in enumerate(table.header):
        matches = _closest(written, known)
        if not matches and _is_design_column(written):
            raise InputError(
                f"{label}: column {written}: the case has no such decision"
                f"{suggestion(written, known)}; correct or remove the column."
            )
        if len(matches) > 1:
            raise InputError(f"{label}: column {written} may be {' or '.join(matches)}; write one.")
        for name in matches:
            if places.setdefault(name, place) != place:
                raise InputError(f"{label}: column {name} is given twice; keep one.")
    return places


def _closest(written: str, known: list[str]) -> list[str]:
    if written in known:
        return [written]

    def plain(name: str) -> str:
        return ":".join(part.strip() for part in name.casefold().split(":"))

    return [name for name in known if plain(name) == plain(written)]


def _decision(table: Table, row: Row, place: int, column: str) -> float:
    kind, text = column.partition(":")[0], row.cells[place]
    if kind == "bv" and text.lower() in _VALVE_WORDS:
        return _VALVE_WORDS[text.lower()]
    if kind == "prv" and text.lower() in _NOT_INSTALLED:
        return math.nan
    value = table.number(row, place)
    allowed, wanted = _RULES[kind]
    if not allowed(value):
        found = repr(text) if text else "an empty cell"
        raise table.fault(row, place, f"{found} will not do; {wanted}")
    return value


# A design outside the case's own choices is scored, and is infeasible.
_BUILT = replace(ranges.DIAMETER, least=0.01)
_SETTING = replace(ranges.PRESSURE, least=-ranges.PRESSURE.most)
_RULES: dict[str, tuple[Callable[[float], bool], str]] = {
    "pipe": (
        lambda mm: mm == 0 or mm in _BUILT,
        f"give a diameter in mm, or 0 for not built; the range is {_BUILT}",
    ),
    "bv": (lambda state: state in (0, 1), "give 1 for open or 0 for closed"),
    "prv": (
        lambda m: math.isnan(m) or m in _SETTING,
        f"give a pressure in m, or nothing for not installed; the range is {_SETTING}",
    ),
}


def _check_schedules(problem: Problem, designs: Designs, table: Table, label: str) -> None:
    empty = np.isnan(designs.setting_m)
    for row, prv, step in np.argwhere(empty & ~empty.all(axis=2, keepdims=True)):
        raise InputError(
            f"{label}, line {table.rows[row].number}, prv:{problem.prvs[prv].id}:"
            f"{problem.hours[step]}: empty, but this PRV has settings at other hours; "
            "fill in every hour, or none for a PRV that is not installed."
        )


def _carried(table: Table, places: dict[str, int]) -> pd.DataFrame:
    def text(row: Row, name: str) -> str:
        return unescape_cell(row.cells[places[name]]) if name in places else ""

    def claim(row: Row, name: str) -> float:
        return table.number(row, places[name]) if name in places else math.nan

    carried = pd.DataFrame(
        [
            [*(text(row, n) for n in _NAMES), *(claim(row, n) for n in _CLAIMS)]
            for row in table.rows
        ],
        columns=[*_NAMES, *_CLAIMS],
    )
    carried["id"] = [name or str(number) for number, name in enumerate(carried["id"], 1)]
    return carried
