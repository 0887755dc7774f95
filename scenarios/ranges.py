"""The range of each kind of number that a user gives, in the units of a case file.

They are far wider than real use. They stop a slip, or a value that would overflow.
"""

from dataclasses import dataclass

from scenarios.capacity import MAX_HOUR


@dataclass(frozen=True)
class Range:
    least: float
    most: float
    unit: str = ""

    def __contains__(self, value: float) -> bool:
        return self.least <= value <= self.most

    def __str__(self) -> str:
        ends = (
            f"{end:g}".replace("e+0", "e").replace("e+", "e") for end in (self.least, self.most)
        )
        return f"from {' to '.join(ends)} {self.unit}".rstrip()

    def check(self, value: float) -> float:
        """A validator for pydantic."""
        if value not in self:
            shown = repr(value).removesuffix(".0")[:40]
            raise ValueError(f"{shown} will not do; give a number {self}")
        return value


PRESSURE = Range(0, 1e4, "m")
LOWER_LIMIT = Range(-1e9, 1e4, "m")  # a very low limit on pressure stands for none
VELOCITY = Range(0.001, 1e6, "m/s")  # as does a very high one on velocity
FIRE_FLOW = Range(0.001, 1e5, "L/s")
LENGTH = Range(0.001, 1e7, "m")
DIAMETER = Range(0, 1e5, "mm")
ROUGHNESS = Range(1e-9, 1e6)  # under any of the three laws
COST = Range(0, 1e15)  # in any currency
WATER_PRICE = Range(0, 1e9)
LEAKAGE = Range(1e-6, 1e9, "m3 a day")
LEAKAGE_EXPONENT = Range(0.01, 5)
TIME_LIMIT = Range(1e-6, 1e8, "s")
COUNT = Range(0, 1e9)
DEMAND_FACTOR = Range(0.001, 1000)
SHARE = Range(0, 1)
DURATION = Range(1 / 3600, MAX_HOUR, "h")
