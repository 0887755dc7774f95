"""Writes a draft as a commented case file."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from comparison.drafting.amounts import Amount
from comparison.drafting.draft import Draft
from scenarios.case import Entry
from scenarios.limits import STATE_LIMITS
from scenarios.quantities import SI, Unit, UnitSystem
from scenarios.simulation.leaks import emitter_junctions, emitters_are_leaks
from scenarios.wording import counted

_INTRODUCTION = (
    "A draft by `compare init`. It runs as written, and today's network keeps its limits. "
    "The proposals come from hydraulics alone: check that they can be built, and remove "
    "or add entries as you see fit. Values are in SI units, whatever units the network uses."
)


# Keys that are also given in the user's units, by the kind of quantity.
_KINDS = {
    **{key: limit.quantity for limit in STATE_LIMITS for key in (limit.key, limit.own_key)},
    "setting_m": "pressure",
    "flow_l_s": "flow",
    "length_m": "length",
    "diameters_mm": "diameter",
}


def case_text(draft: Draft, typed: dict[str, Amount]) -> str:
    """`typed` has the amounts as they were given, by section and key."""
    return "\n".join(_lines(draft, typed)) + "\n"


def _lines(draft: Draft, typed: dict[str, Amount]) -> Iterator[str]:
    case = draft.case
    yield from _comment(_INTRODUCTION)
    yield "#"
    for note in draft.notes:
        yield from _comment(note)
    yield f"\nformat = 1\nname = {_value(case.name)}"
    yield f"description = {_value(f'Drafted from {Path(case.network.file).name}.')}"
    yield f"\n[network]\nfile = {_value(case.network.file)}"
    yield from _time(draft)
    yield from _limits(draft, typed)
    for condition in case.conditions:
        yield from _entry(draft, "conditions", condition, "Minimum pressures hold in this too.")
    yield from _fire(draft, typed)
    yield from _leakage(draft)
    for prv in case.prvs:
        yield from _entry(draft, "prvs", prv, draft.reasons[prv.id])
        if prv.valve is None:
            yield "# cost = 10000  # of the valve and its chamber"
    for zone in case.zones:
        yield from _entry(draft, "zones", zone, draft.reasons[zone.id])
    for valve in case.boundary_valves:
        yield from _entry(draft, "boundary_valves", valve, draft.reasons[valve.id])
    for pipe in case.new_pipes:
        yield from _entry(draft, "new_pipes", pipe, draft.reasons[pipe.id])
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
    if time.duration_h:
        yield f"duration_h = {time.duration_h:g}  # the file's own run is shorter than a day"


def _limits(draft: Draft, typed: dict[str, Amount]) -> Iterator[str]:
    limits, units = draft.case.limits, draft.units
    yield "\n[limits]"
    for limit in STATE_LIMITS:
        if getattr(limits, limit.key) is not None:
            where = "at junctions with demand" * (limit.place == "junction")
            yield _amount(draft, typed, f"limits.{limit.key}", where)
        if limit.no_demand_key:
            yield f"{limit.no_demand_key} = {getattr(limits, limit.no_demand_key)}"
    if draft.is_scheduled and len(draft.network.tanks) > 0:
        yield f"tank_margin = {limits.tank_margin}  # a tank may run this share of its range lower"
    cap = f"max_new_valves = {limits.max_new_valves}"
    yield _remarked(
        "# max_new_valves = 2" if limits.max_new_valves is None else cap,
        "a run also seeks the lowest AZP with each number up to this",
    )
    if limits.max_closed_valves is not None:
        yield f"max_closed_valves = {limits.max_closed_valves}  # of those that are open today"
    yield "# max_new_pipes = 1"
    if limits.excluded_junctions:
        yield "# Cut off from every source today, so they count in no objective and no limit."
        yield f"excluded_junctions = {_value(limits.excluded_junctions)}"
    for limit in STATE_LIMITS:
        if own := getattr(limits, key := limit.own_key):
            yield f"\n[limits.{key}]"
            yield f"# Each is {limit.beyond} the {limit.extreme} today, and may go just past that."
            for name, bound in own.items():
                yield _remarked(f"{_value(name)} = {bound}", _converted(units, key, bound))


def _fire(draft: Draft, typed: dict[str, Amount]) -> Iterator[str]:
    if not draft.case.fire:
        yield "\n# Fire flow is not checked. To check it, draft again with --fire-flow."
        return
    yield "\n[fire]"
    yield "# One fire at a time, whenever it breaks out."
    yield _amount(draft, typed, "fire.flow_l_s")
    yield _amount(draft, typed, "fire.min_pressure_m", "there, and wherever there is demand")
    yield f"keep_share = {draft.case.fire.keep_share}  # of what a weak hydrant can give today"
    yield "# demand_factor = 1.5  # fires come on top of the maximum day"
    example = draft.network.nodes[int(draft.network.demand_m3_s.max(axis=0).argmax())].id
    yield f"# junctions = {_value([example])}  # the hydrants; by default all with demand"


def _leakage(draft: Draft) -> Iterator[str]:
    network, units, today = draft.network, draft.units, "today's leakage"
    emitters = counted(len(emitter_junctions(network)), "junction")
    yield "\n[leakage]"
    if emitters_are_leaks(draft.case, network):
        today += ", if not the emitters' own"
        yield from _comment(
            f"The file's emitters, at {emitters}, are taken for its leaks. The saving is in their "
            f"flow, with the file's exponent of {network.emitter_exponent:g}."
        )
    else:
        if len(emitter_junctions(network)):
            yield f"# With emitters at only {emitters}, they are taken for outlets, not leaks."
        yield "exponent = 1.0  # leakage is estimated as pressure to this power"
    gallons = "" if units is SI else f"a m3 is {units.volume(1.0, 1)}"
    yield "# Give your own figures here for the savings a year, and the costs below for payback."
    yield _remarked("# today_m3_day = 1200.0", today, gallons)
    yield "# cost_per_m3 = 0.45  # of the water that is lost"
    yield f'# currency = "{"EUR" if units is SI else "USD"}"'


def _entry(draft: Draft, section: str, entry: Entry, reason: str) -> Iterator[str]:
    yield f"\n[[{section}]]"
    yield from _comment(reason)
    for key, value in entry.model_dump(by_alias=True, exclude_defaults=True).items():
        yield _remarked(f"{key} = {_value(value)}", _converted(draft.units, key, value))


def _amount(draft: Draft, typed: dict[str, Amount], place: str, remark: str = "") -> str:
    """A key's line, with its value as it was typed, or else in the user's units."""
    section, key = place.split(".")
    value, amount = getattr(getattr(draft.case, section), key), typed[place]
    own = _converted(draft.units, key, value) if amount.is_si else str(amount)
    return _remarked(f"{key} = {value}", own, remark)


def _converted(units: UnitSystem, key: str, value: Any) -> str:
    if units is SI or key not in _KINDS:
        return ""
    unit: Unit = getattr(units, _KINDS[key])
    numbers = map(unit.number, value if isinstance(value, tuple) else [value])
    return f"{(' to ' if key == 'setting_m' else ', ').join(numbers)} {unit.name}"


def _remarked(line: str, *remarks: str) -> str:
    return f"{line}  # {'; '.join(filter(None, remarks))}" if any(remarks) else line


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="# ")


def _value(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
