"""The units in which figures are shown to the user and typed by them. Inside, all is SI."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from scenarios.network import Network
from scenarios.units import FOOT_M, PSI_PER_FOOT

US_GALLON_M3 = 231 * (FOOT_M / 12) ** 3


@dataclass(frozen=True)
class Unit:
    name: str
    size: float  # in the unit of the case file: m, m/s, L/s, mm or m3
    decimals: int

    def number(self, value: float, decimals: int | None = None) -> str:
        return f"{value / self.size:,.{self.decimals if decimals is None else decimals}f}"

    def __call__(self, value: float, decimals: int | None = None) -> str:
        return f"{self.number(value, decimals)} {self.name}"

    def brief(self, value: float, digits: int = 4) -> str:
        """With no trailing zeros, as for a limit or a size that a person chose."""
        shown = float(f"{value / self.size:.{digits}g}")
        return f"{round(shown, 2) if shown > 1 else shown:,g} {self.name}"

    def between(self, least: float, most: float) -> str:
        low, high = self.number(least), self.number(most)
        return f"{low} to {high} {self.name}" if low != high else self(most)


@dataclass(frozen=True)
class UnitSystem:
    name: str
    pressure: Unit
    length: Unit  # also heads and tank levels
    velocity: Unit
    flow: Unit
    diameter: Unit
    volume: Unit


SI = UnitSystem(
    "si",
    Unit("m", 1.0, 2),
    Unit("m", 1.0, 2),
    Unit("m/s", 1.0, 2),
    Unit("L/s", 1.0, 1),
    Unit("mm", 1.0, 0),
    Unit("m³", 1.0, 0),
)
US = UnitSystem(
    "us",
    Unit("psi", FOOT_M / PSI_PER_FOOT, 2),  # as EPANET converts it
    Unit("ft", FOOT_M, 1),
    Unit("ft/s", FOOT_M, 2),
    Unit("gpm", 1000 * US_GALLON_M3 / 60, 0),
    Unit("in", 1000 * FOOT_M / 12, 1),
    Unit("gal", US_GALLON_M3, 0),
)
SYSTEMS = {system.name: system for system in (SI, US)}

_override: str | None = None  # for the whole process; each job takes it along to its worker


def units_of(network: Network) -> UnitSystem:
    """The system in force: that of the network's file, unless `--units` overrides it."""
    system = SYSTEMS[_override] if _override else SI if network.units.metric else US
    gravity = network.units.specific_gravity
    if system is SI or gravity == 1:
        return system
    # A metre of head is more psi in a heavier fluid.
    return replace(US, pressure=replace(US.pressure, size=US.pressure.size / gravity))


def units_override() -> str | None:
    return _override


@contextmanager
def overriding_units(name: str | None) -> Iterator[None]:
    """Within this, `units_of` gives "si" or "us" for every network; with None, each file's own."""
    global _override
    before, _override = _override, name
    try:
        yield
    finally:
        _override = before
