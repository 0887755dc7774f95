"""What the referee finds of one design: its objectives, and its worst under each limit."""

from dataclasses import dataclass

from scenarios.arrays import Floats
from scenarios.judging.fire_limit import FireVerdict
from scenarios.limits import Limit
from scenarios.simulation.worst import Worst


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """Figures are over the sound states."""

    azp_m: float
    resilience: float
    is_sound: bool  # EPANET has converged on a possible state throughout, with no junction cut off
    worst: dict[Limit, Worst]
    deficit_m: Floats  # [step]: the most by which a pressure is short while its settings apply
    faults: tuple[str, ...]  # clauses, the gravest first; a feasible design has none
    fires: FireVerdict | None = None  # if they were tried
