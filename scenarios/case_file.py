"""Reads a case file, and turns each fault in it into one message."""

import difflib
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from scenarios import capacity
from scenarios.case import Case, Entry
from scenarios.errors import InputError
from scenarios.text import decode

# The keys of these tables are the user's IDs, whose letter case matters.
_ID_TABLES = ("junction_min_pressure_m", "pipe_max_velocity_m_s")


def parse_case(data: bytes, label: str) -> Case:
    try:
        table = _lower_keys(tomllib.loads(decode(data, label).content), label)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{label}: not valid TOML: {error}; quote text, and write decimals with a point."
        ) from None
    if table.get("format", 1) != 1:
        raise InputError(
            f"{label}: format = {table['format']!r}, but this version reads format 1; "
            "correct it, or upgrade wdn-compare."
        )
    try:
        case = Case.model_validate(table)
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the more useful to hear of.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(f"{label}: {_describe(fault, table)}.") from None
    _check_sizes(case, label)
    return case


def suggestion(name: str, known: Iterable[str]) -> str:
    """A hint at the closest known name, to follow a message; '' if none is close."""
    by_lower_case = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f" (did you mean {by_lower_case[close[0]]!r}?)" if close else ""


def _lower_keys(value: Any, label: str) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, label) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f"{label}: {key} is given twice, in different letter case; keep one.")
        lowered[key.lower()] = item if key.lower() in _ID_TABLES else _lower_keys(item, label)
    return lowered


def _describe(fault: Mapping[str, Any], table: Any) -> str:
    parts: list[str] = []
    for step in fault["loc"]:
        try:
            table = table[step]
        except (KeyError, IndexError, TypeError):
            table = None
        if isinstance(step, int):
            name = table.get("id") if isinstance(table, dict) else None
            parts[-1] += f" {name!r}" if name else f" entry {step + 1}"
        else:
            parts.append(step)
    place = ", ".join(parts)
    if fault["type"] == "extra_forbidden":
        models = Entry.__subclasses__()
        keys = [field.alias or key for model in models for key, field in model.model_fields.items()]
        hint = "" if parts[-1] in keys else suggestion(parts[-1], keys)
        return f"{place}: unknown key here{hint}; correct, move or remove it"
    if fault["type"] == "missing":
        return f"{place}: missing; add it"
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}"
    wanted = fault["msg"].replace("Input", "it").replace("Tuple", "it").replace("tuple", "list")
    return f"{place}: {fault['input']!r} will not do; {wanted}"


def _check_sizes(case: Case, label: str) -> None:
    candidates = len(case.new_pipes) + len(case.prvs) + len(case.boundary_valves)
    for what, size, limit, fix in (
        ("steps", len(case.time.hours), capacity.MAX_STEPS, "list fewer, typical hours"),
        ("hours", max(case.time.hours), capacity.MAX_HOUR, "list hours in the first year"),
        ("candidates", candidates, capacity.MAX_CANDIDATES, "list fewer pipes and valves"),
    ):
        capacity.check_size(label, what, size, limit, fix)
