"""Writes a draft as a commented case file."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

from comparison.drafting.draft import Draft
from scenarios.case import Entry, Limits

_INTRODUCTION = (
    "A draft by `compare init`. It runs as written, and today's network keeps its limits. "
    "The proposals come from hydraulics alone: check that they can be built, and remove "
    "or add entries as you see fit. Values are in SI units, whatever units the network uses."
)


def case_text(draft: Draft) -> str:
    return "\n".join(_lines(draft)) + "\n"


def _lines(draft: Draft) -> Iterator[str]:
    case = draft.case
    yield from _comment(_INTRODUCTION)
    yield "#"
    for note in draft.notes:
        yield from _comment(note)
    yield f"\nformat = 1\nname = {_value(case.name)}"
    yield f"description = {_value(f'Drafted from {Path(case.network.file).name}.')}"
    yield f"\n[network]\nfile = {_value(case.network.file)}"
    yield from _time(draft)
    yield from _limits(case.limits, draft.is_scheduled and len(draft.network.tanks) > 0)
    yield "\n[leakage]\nexponent = 1.0  # leakage is estimated as pressure to this power"
    for prv in case.prvs:
        yield from _entry("prvs", prv, draft.reasons[prv.id])
        if prv.valve is None:
            yield "# cost = 10000"
    for pipe in case.new_pipes:
        yield from _entry("new_pipes", pipe, draft.reasons[pipe.id])
        yield f"# cost_per_m = {list(pipe.diameters_mm)}  # one cost for each diameter"


def _time(draft: Draft) -> Iterator[str]:
    time = draft.case.time
    yield "\n[time]"
    if time.hours:
        yield "# Hours from the start of the network's run. Each is solved as a steady state."
    else:
        yield "# Clock hours at which PRV settings may change, every day. [0] is a fixed outlet."
    for reason in draft.time_reasons:
        yield from _comment(reason)
    key = "hours" if time.hours else "schedule_hours"
    yield f"{key} = {_value(time.hours or time.schedule_hours)}"


def _limits(limits: Limits, judges_tanks: bool) -> Iterator[str]:
    yield "\n[limits]"
    yield f"min_pressure_m = {limits.min_pressure_m}  # at junctions with demand"
    yield f"min_pressure_no_demand_m = {limits.min_pressure_no_demand_m}"
    yield f"max_velocity_m_s = {limits.max_velocity_m_s}"
    if judges_tanks:
        yield f"tank_margin = {limits.tank_margin}  # a tank may run this share of its range lower"
    yield "# max_new_valves = 2\n# max_new_pipes = 1"
    if limits.excluded_junctions:
        yield "# Cut off from every source today, so they count in no objective and no limit."
        yield f"excluded_junctions = {_value(limits.excluded_junctions)}"
    for key, comment in (
        ("junction_min_pressure_m", "Under the minimum today: each may fall to just below that."),
        ("pipe_max_velocity_m_s", "Over the maximum today: each may rise to just above that."),
    ):
        if own := getattr(limits, key):
            yield f"\n[limits.{key}]\n# {comment}"
            yield from (f"{_value(name)} = {limit}" for name, limit in own.items())


def _entry(section: str, entry: Entry, reason: str) -> Iterator[str]:
    yield f"\n[[{section}]]"
    yield from _comment(reason)
    for key, value in entry.model_dump(by_alias=True, exclude_defaults=True).items():
        yield f"{key} = {_value(value)}"


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="# ")


def _value(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
