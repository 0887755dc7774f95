"""A number with its unit, as a user types it: "35psi", "2 bar" or "1000 gpm"."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from scenarios import ranges
from scenarios.errors import InputError
from scenarios.quantities import US, US_GALLON_M3
from scenarios.units import CFS_M3_S, FOOT_M, KPA_PER_PSI

Kind = Literal["pressure", "velocity", "flow", "diameter"]

_KPA_M = US.pressure.size / KPA_PER_PSI
_DAY_S, _IMPERIAL_GALLON_L, _ACRE_FOOT_FT3 = 86_400, 4.54609, 43_560
# Each unit's spellings, the usual one first, and its size in the first unit of its kind.
_HEADS = {"m metre metres meter meters mh2o mwc mca": 1.0, "ft foot feet fth2o": FOOT_M}
_FORCES = {"psi psig": US.pressure.size, "bar bars barg": 100 * _KPA_M, "kPa": _KPA_M}
_UNITS: dict[Kind, dict[str, float]] = {
    "pressure": _HEADS | _FORCES | {"MPa": 1000 * _KPA_M},
    "velocity": {"m/s m/sec mps": 1.0, "ft/s ft/sec feet/s fps": FOOT_M},
    "diameter": {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in inch inches": 25.4},
    "flow": {
        "L/s l/sec lps": 1.0,
        "L/min lpm": 1 / 60,
        "m3/s cms": 1000.0,
        "m3/h m3/hr cmh": 1000 / 3600,
        "m3/d m3/day cmd": 1000 / _DAY_S,
        "MLD ml/d ml/day": 1e6 / _DAY_S,
        "gpm usgpm gal/min": US.flow.size,
        "MGD": 1e9 * US_GALLON_M3 / _DAY_S,
        "IMGD": 1e6 * _IMPERIAL_GALLON_L / _DAY_S,
        "cfs ft3/s": 1000 * CFS_M3_S,
        "AFD": 1000 * CFS_M3_S * _ACRE_FOOT_FT3 / _DAY_S,
    },
}
_RANGES = {
    "pressure": ranges.PRESSURE,
    "velocity": ranges.VELOCITY,
    "flow": ranges.FIRE_FLOW,
    "diameter": ranges.Range(10, 1e5, "mm"),
}
_EXAMPLES = {
    "pressure": "25 or 35psi",
    "velocity": "2.5 or 8ft/s",
    "flow": "32 or 500gpm",
    "diameter": "300 or 12in",
}
_AMOUNT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z].*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Amount:
    kind: Kind
    number: float
    unit: str  # its spellings; empty for a bare number, which is SI

    def si(self, specific_gravity: float) -> float:
        """In m of the network's own fluid, m/s, L/s or mm."""
        if not self.unit:
            return self.number
        value = self.number * _UNITS[self.kind][self.unit]
        return float(f"{value / (specific_gravity if self.is_force else 1):.6g}")

    def check(self, entry: str, specific_gravity: float = 1.0) -> None:
        if self.si(specific_gravity) not in (allowed := _RANGES[self.kind]):
            raise InputError(f"{entry}: the {self.kind} is {self}; give one {allowed}.")

    @property
    def is_force(self) -> bool:
        """A true pressure, whose head depends on the fluid."""
        return self.kind == "pressure" and self.unit not in ("", *_HEADS)

    @property
    def is_si(self) -> bool:
        return self.unit in ("", next(iter(_UNITS[self.kind])))

    def __str__(self) -> str:
        return f"{self.number:g} {(self.unit or next(iter(_UNITS[self.kind]))).split()[0]}"


def read_amount(entry: str, given: float | str, kind: Kind) -> Amount:
    text = unicodedata.normalize("NFKC", str(given)).strip()
    if not (match := _AMOUNT.fullmatch(text)):
        raise InputError(
            f"{entry}: {text!r} is not a number, with or without a unit; write it as in "
            f"{_EXAMPLES[kind]}, with no commas."
        )
    word, unit = re.sub(r"[\s^]", "", match[2] or "").lower(), ""
    if word and not (unit := _unit_named(word, kind)):
        other = next((each for each in _UNITS if _unit_named(word, each)), None)
        fault = f"is a unit of {other}, not of {kind}" if other else f"is no known unit of {kind}"
        *names, last = (spellings.split()[0] for spellings in _UNITS[kind])
        raise InputError(f"{entry}: {match[2]!r} {fault}; use {', '.join(names)} or {last}.")
    amount = Amount(kind, float(match[1]) + 0.0, unit)
    amount.check(entry)
    return amount


def _unit_named(word: str, kind: Kind) -> str:
    return next((unit for unit in _UNITS[kind] if word in unit.lower().split()), "")
