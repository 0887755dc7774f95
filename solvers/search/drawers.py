"""Which hydraulics solve a search's fires: the compiled engine, wherever it can."""

from dataclasses import replace

from scenarios.arrays import Floats, Ints
from scenarios.conditions import typical
from scenarios.designs import Designs
from scenarios.judging.fires import DrawerKind
from scenarios.problem import Problem
from scenarios.simulation.draws import Draws, EpanetDrawer
from scenarios.simulation.today import once_for_today
from solvers.hydraulics import EngineDrawer, unsupported_feature
from solvers.hydraulics.epanet import stalled_pumps, with_pumps_shut

TRIGGER_DOUBT = 1.003  # a search counts on an override only at this much of its trigger


def quick_drawer(problem: Problem) -> DrawerKind:
    if unsupported_feature(problem):
        return EpanetDrawer
    return _with_stalled_pumps_shut if _stalls_today(problem) else _Doubting


class _Doubting(EngineDrawer):
    def draw(self, design: Designs, step: int, hydrants: Ints, flow_m3_s: Floats) -> Draws:
        draws = super().draw(design, step, hydrants, flow_m3_s)
        return replace(draws, prv_flow_m3_s=draws.prv_flow_m3_s / TRIGGER_DOUBT)


def _with_stalled_pumps_shut(problem: Problem) -> EngineDrawer:
    return _Doubting(with_pumps_shut(problem, stalled_pumps(problem)))


@once_for_today
def _stalls_today(problem: Problem) -> bool:
    return bool(stalled_pumps(typical(problem).steady).any())
