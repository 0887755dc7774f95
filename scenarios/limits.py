"""The limits that a feasible design keeps, as one list.

The referee, the searches, the exact model, the drafts and the reports all go through it. A
`StateLimit` is a floor or a ceiling on pressure, or a ceiling on velocity, in every steady state.
"""

from dataclasses import dataclass
from typing import Literal

PRESSURE_TOLERANCE_M = 0.001
VELOCITY_TOLERANCE_M_S = 0.001
# A search keeps the rest of those in hand, so that its designs hold in another build of EPANET.
SEARCH_SLACK = 2e-4
WORSENING_M = 0.1  # allowed in a fire or a contingency that fails today
FLOOR, CEILING = -1, 1

Quantity = Literal["pressure", "velocity", "length"]  # a unit of `quantities.UnitSystem`


@dataclass(frozen=True)
class Limit:
    name: str  # in the tables of violations
    column: str  # of solutions.csv, for the most by which a design misses it
    quantity: Quantity
    place: Literal["junction", "pipe", "tank", "hydrant"]
    sense: int  # FLOOR or CEILING
    tolerance: float  # by which a feasible design may miss it
    missed: str  # as in "... by up to 2 m"

    @property
    def extreme(self) -> str:
        return "minimum" if self.sense == FLOOR else "maximum"

    @property
    def beyond(self) -> str:
        return "under" if self.sense == FLOOR else "over"

    @property
    def metres(self) -> float:
        """What a miss of one unit counts as, where misses of several limits are ranked."""
        return 10.0 if self.quantity == "velocity" else 1.0


@dataclass(frozen=True)
class StateLimit(Limit):
    """Its keys are those of a case's `[limits]`. A case that gives none of them is free of it."""

    key: str  # for every pipe, or every junction with demand
    own_key: str  # a table of places' own bounds
    # A draft eases the bound of a place that breaks it today, to the next of so many steps a unit.
    easing_steps: int
    no_demand_key: str = ""  # for the other junctions


MIN_PRESSURE = StateLimit(
    name="pressure",
    column="pressure_deficit_m",
    quantity="pressure",
    place="junction",
    sense=FLOOR,
    tolerance=PRESSURE_TOLERANCE_M,
    missed="pressure is short",
    key="min_pressure_m",
    own_key="junction_min_pressure_m",
    easing_steps=10,
    no_demand_key="min_pressure_no_demand_m",
)
MAX_VELOCITY = StateLimit(
    name="velocity",
    column="velocity_excess_m_s",
    quantity="velocity",
    place="pipe",
    sense=CEILING,
    tolerance=VELOCITY_TOLERANCE_M_S,
    missed="velocity is over its limit",
    key="max_velocity_m_s",
    own_key="pipe_max_velocity_m_s",
    easing_steps=20,
)
MAX_PRESSURE = StateLimit(
    name="high pressure",
    column="pressure_excess_m",
    quantity="pressure",
    place="junction",
    sense=CEILING,
    tolerance=PRESSURE_TOLERANCE_M,
    missed="pressure is too high",
    key="max_pressure_m",
    own_key="junction_max_pressure_m",
    easing_steps=10,
)
# The bounds of the rest depend on today's network, and each has a module in `judging`.
TANK_LEVEL = Limit("tank", "tank_deficit_m", "length", "tank", FLOOR, 1e-6, "a tank is too low")
FIRE_PRESSURE = Limit(
    "fire", "fire_deficit_m", "pressure", "hydrant", FLOOR, PRESSURE_TOLERANCE_M, "a fire is short"
)
CONDITION_PRESSURE = Limit(
    "condition",
    "condition_deficit_m",
    "pressure",
    "junction",
    FLOOR,
    PRESSURE_TOLERANCE_M,
    "pressure is short in a condition",
)

STATE_LIMITS = (MIN_PRESSURE, MAX_VELOCITY, MAX_PRESSURE)
LIMITS = (*STATE_LIMITS, TANK_LEVEL, FIRE_PRESSURE, CONDITION_PRESSURE)
