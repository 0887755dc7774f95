"""Reads a case file, and turns each fault in it into one message."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from scenarios import capacity
from scenarios.case import Case, Entry
from scenarios.errors import InputError
from scenarios.files.text import MAY_BE_THOUSANDS, decode
from scenarios.limits import STATE_LIMITS

# The keys of these tables are the user's IDs, whose letter case matters.
_ID_TABLES = (*(limit.own_key for limit in STATE_LIMITS), "junction_flow_l_s")
_LONE_VALUE = re.compile(r"([^=]*=\s*)(-?\d+,\d+|true|false)(\s*(?:#.*)?)", re.IGNORECASE)
_LIST_OF_SIZES = re.compile(r"\s*(diameters_mm|cost_per_m)\s*=", re.IGNORECASE)


def parse_case(data: bytes, label: str) -> Case:
    table = _lower_keys(_read_toml(decode(data, label).content, label), label)
    if not table:
        raise InputError(f"{label}: the file is empty; draft a case with `compare init`.")
    if isinstance(table.get("format"), int) and table["format"] != 1:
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


def _read_toml(text: str, label: str) -> dict[str, Any]:
    """TOML, in which a line that fails may have a decimal comma, True or a no-break space."""
    lines = text.split("\n")
    while True:
        try:
            table = tomllib.loads("\n".join(lines))
            break
        except RecursionError:
            raise InputError(
                f"{label}: its lists are nested too deeply; write them flat."
            ) from None
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"line (\d+)", str(error))
            number = int(found[1]) if found else len(lines)
            line = lines[number - 1]
            lines[number - 1] = _mended(line)
            if lines[number - 1] == line:
                raise _line_fault(label, number, line, _syntax_fix(line, error)) from None
        except ValueError:  # Python's limit on the digits of an integer
            raise InputError(f"{label}: a number has thousands of digits; correct it.") from None
    for number, line in enumerate(lines, start=1):
        if _LIST_OF_SIZES.match(line) and (split := _split_decimal(line.split("#")[0])):
            fix = f"{split!r} may be one number or two; write decimals with a point"
            raise _line_fault(label, number, line, fix)
    return table


def _mended(line: str) -> str:
    line = line.replace("\N{NO-BREAK SPACE}", " ")
    if found := _LONE_VALUE.fullmatch(line):
        key, value, comment = found.groups()
        if not MAY_BE_THOUSANDS.fullmatch(value):
            return key + value.lower().replace(",", ".") + comment
    return line


def _split_decimal(line: str) -> str | None:
    """In a list whose items have a space between them, digits that have only a comma."""
    found = re.search(r"\d+,\d+", line)
    return found[0] if found and re.search(r"\d, ", line) else None


def _syntax_fix(line: str, error: Exception) -> str:
    if found := _LONE_VALUE.fullmatch(line):
        return f"in {found[2]!r} the comma may mark decimals or thousands; write it as in 1234.5"
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return "it has typographic quotes; use straight quotes"
    if "\\" in line:
        return "a backslash is special in double quotes; use single quotes, or forward slashes"
    return f"not valid TOML: {error}; quote text, use decimal points, and part lists with commas"


def _line_fault(label: str, number: int, line: str, message: str) -> InputError:
    return InputError(f"{label}, line {number} ({line.strip()[:60]}): {message}.")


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
            name = table.get("id", table.get("name")) if isinstance(table, dict) else None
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
    if fault["type"] == "too_long":
        return f"{place}: give two numbers, and write decimals with a point"
    wanted = fault["msg"].replace("Input", "it").replace("Tuple", "it").replace("tuple", "list")
    return f"{place}: {fault['input']!r} will not do; {wanted}"


def _check_sizes(case: Case, label: str) -> None:
    candidates = len(case.new_pipes) + len(case.prvs) + len(case.boundary_valves)
    for what, size, limit, fix in (
        ("steps", len(case.time.hours), capacity.MAX_STEPS, "list fewer, typical hours"),
        ("hours", max(case.time.hours, default=0), capacity.MAX_HOUR, "list earlier hours"),
        ("candidates", candidates, capacity.MAX_CANDIDATES, "list fewer pipes and valves"),
    ):
        capacity.check_size(label, what, size, limit, fix)
