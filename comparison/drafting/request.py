"""What a user asks of a draft, checked before any work is done."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

from comparison.drafting.amounts import Amount, Kind, read_amount
from comparison.drafting.keep_open import KeepOpen
from scenarios import ranges
from scenarios.case import Contingency, Fire, Limits
from scenarios.errors import InputError

Control = Literal["fixed", "day-night", "hourly", "snapshots"]

_KEEP_SHARE = 0.9
USUAL_VALVES = 5
MOST_ASKED = 100  # valves, pipes or closures
# By option: its kind, its key in the case file, and its default. The limits are those of Cunha,
# Marques & Creaco (2025) for Pescara, and the pressure in a fire is that of US rules.
_AMOUNTS: dict[str, tuple[Kind, str, float | str | None]] = {
    "--min-pressure": ("pressure", "limits.min_pressure_m", 10.0),
    "--max-pressure": ("pressure", "limits.max_pressure_m", None),
    "--max-velocity": ("velocity", "limits.max_velocity_m_s", 3.0),
    "--fire-flow": ("flow", "fire.flow_l_s", None),
    "--fire-pressure": ("pressure", "fire.min_pressure_m", "20 psi"),
}
_UNIT_ENDINGS = {"pressure": "_m", "velocity": "_m_s", "flow": "_l_s"}


@dataclass(frozen=True, kw_only=True)
class Request:
    """An amount is a number in SI, or text with a unit. None asks for the default."""

    min_pressure_m: float | str | None = None
    max_pressure_m: float | str | None = None
    max_velocity_m_s: float | str | None = None
    fire_flow_l_s: float | str | None = None
    fire_pressure_m: float | str | None = None
    fire_override: bool = False
    demand_factor: float | None = None
    control: Control | None = None  # by default fixed outlets, or held hours if the run is unsound
    valves: int | None = None
    pipes: int | None = None
    closures: int | None = None
    keep_open: KeepOpen | None = None

    def __post_init__(self) -> None:
        self.amounts()
        if self.fire_pressure_m is not None and self.fire_flow_l_s is None:
            raise InputError("--fire-pressure: there is no fire without a flow; add --fire-flow.")
        if self.fire_override and self.fire_flow_l_s is None:
            raise InputError("--fire-override: there is no fire without a flow; add --fire-flow.")
        if self.keep_open is not None and self.closures is None:
            raise InputError("--keep-open: no pipe is shut without --closures; add that.")
        factor = self.demand_factor
        if factor is not None and not (isinstance(factor, Real) and factor in ranges.DEMAND_FACTOR):
            raise InputError(f"--demand-factor: {factor!r} is no number {ranges.DEMAND_FACTOR}.")
        if self.control not in (None, *get_args(Control)):
            raise InputError(f"--control: {self.control!r} is none of {get_args(Control)}.")
        for option, count in (
            ("--valves", self.valves),
            ("--pipes", self.pipes),
            ("--closures", self.closures),
        ):
            if count is not None and not (type(count) is int and 0 <= count <= MOST_ASKED):
                raise InputError(f"{option}: {count!r} is no count from 0 to {MOST_ASKED}.")

    def amounts(self) -> dict[str, Amount]:
        """By key of the case file."""
        amounts = {}
        for option, (kind, key, default) in _AMOUNTS.items():
            value = default if self._given(option) is None else self._given(option)
            if value is not None and (
                self.fire_flow_l_s is not None or not key.startswith("fire.")
            ):
                amounts[key] = read_amount(option, value, kind)
        return amounts

    def bare_numbers(self) -> dict[str, Amount]:
        """By option, the amounts that were given with no unit."""
        amounts = self.amounts()
        given = {o: amounts[key] for o, (_, key, _) in _AMOUNTS.items() if self._given(o)}
        return {option: amount for option, amount in given.items() if not amount.unit}

    def limits_and_fire(self, specific_gravity: float) -> tuple[Limits, Fire | None]:
        for key, amount in self.amounts().items():
            amount.check(key, specific_gravity)
        si = {key: amount.si(specific_gravity) for key, amount in self.amounts().items()}
        if si.get("limits.max_pressure_m", math.inf) <= si["limits.min_pressure_m"]:
            raise InputError("--max-pressure: it is not over the minimum pressure; give more.")
        given = {k.removeprefix("limits."): v for k, v in si.items() if k.startswith("limits.")}
        limits = Limits.model_validate({"min_pressure_no_demand_m": 0.0, **given})
        if self.fire_flow_l_s is None:
            return limits, None
        flow_l_s, least_m = si["fire.flow_l_s"], si["fire.min_pressure_m"]
        return limits, Fire(flow_l_s=flow_l_s, min_pressure_m=least_m, keep_share=_KEEP_SHARE)

    def conditions(self) -> tuple[Contingency, ...]:
        if (factor := self.demand_factor) is None:
            return ()
        return (Contingency(name=f"demand x {factor:g}", demand_factor=float(factor)),)

    def _given(self, option: str) -> float | str | None:
        stem = option.removeprefix("--").replace("-", "_")
        given: float | str | None = getattr(self, stem + _UNIT_ENDINGS[_AMOUNTS[option][0]])
        return given
