"""Figures of EPANET's run that no verdict needs: mean pressures, water age and pump energy."""

import ctypes
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import quoted
from scenarios.epanet.timeline import RunTooLong, each_time
from scenarios.epanet.toolkit import EpanetError, NodeValue, Project, TimeValue
from scenarios.errors import InputError
from scenarios.long_work import checkpoint
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.extended_period import runnable_text
from scenarios.simulation.record import Record
from scenarios.times import DAY_S

QUALITY_STEP_S = 300  # EPANET's usual one
_LEAST_MEAN_STEP_S = 50  # a run of shorter steps is given up
_AGE, _NODE_QUALITY, _LINK_ENERGY, _QUALITY_STEP = 2, 12, 13, 2  # the toolkit's codes


@dataclass(frozen=True, eq=False)
class Ageing:
    age_h: Floats  # [node of the file]: the mean over the run's last day
    pump_kwh_day: float  # the mean over the whole run
    has_converged: bool  # at every time


def mean_pressure_m(problem: Problem, design: Designs, record: Record) -> Floats:
    """[node of the file]: over the sound states of the design's `record`; NaN if it has none."""
    editor, network = runnable_text(problem, design, record.convergence).editor, problem.original
    series = record.series
    weight = (series.hold_s if series.hold_s.any() else 1) * series.sound
    total = np.zeros(len(network.nodes))
    with editor.open() as project:
        nodes = _indices(project, editor.inp, "getnodeindex", [x.id for x in network.nodes])
        heads = project.gather("getnodevalue", nodes, +NodeValue.HEAD)
        for share, _ in zip(weight, each_time(project), strict=False):
            if share:
                total += share * heads()
    return total * network.units.length_m / (weight.sum() or np.nan) - network.elevation_m


def ageing(problem: Problem, design: Designs, record: Record, duration_s: int) -> Ageing | None:
    """EPANET's quality run, from an age of 0, with the file's tank mixing and pump efficiencies.

    `record` is the design's. None if EPANET cannot make the run.
    """
    editor, network = runnable_text(problem, design, record.convergence).editor, problem.original
    further = "".join(
        f"[{name}]\n" + "".join(" ".join(map(quoted, x.tokens)) + "\n" for x in lines)
        for name in ("ENERGY", "MIXING")
        if (lines := editor.inp.entries(name))
    )
    pumps = [link.id for link in network.links if link.kind == LinkKind.PUMP]
    try:
        with editor.open(further) as project:
            project.set_time(TimeValue.DURATION, duration_s)
            return _age(project, editor.inp, [node.id for node in network.nodes], pumps)
    except (EpanetError, InputError, RunTooLong):
        return None


def _age(project: Project, inp: InpFile, nodes: list[str], pumps: list[str]) -> Ageing:
    duration_s = project.time(TimeValue.DURATION)
    ages = project.gather(
        "getnodevalue", _indices(project, inp, "getnodeindex", nodes), _NODE_QUALITY
    )
    power = project.gather(
        "getlinkvalue", _indices(project, inp, "getlinkindex", pumps), _LINK_ENERGY
    )
    project.call("setqualtype", _AGE, b"", b"", b"")
    project.call("settimeparam", _QUALITY_STEP, ctypes.c_long(QUALITY_STEP_S))
    project.restart()
    project.call("openQ")
    try:
        project.call("initQ", 0)
        age_h, energy_kj, has_converged, step_s = np.zeros(len(nodes)), 0.0, True, 1
        times_left = duration_s // _LEAST_MEAN_STEP_S
        while step_s:
            checkpoint()
            if (times_left := times_left - 1) < 0:
                raise RunTooLong
            time_s, converged = project.solve()
            project.fetch("runQ", (), "l")
            now_h, now_kw = ages().copy(), power().sum() if pumps else 0.0
            step_s = project.fetch("nextH", (), "l")[0]
            project.fetch("nextQ", (), "l")
            last_day_s = np.clip([time_s, time_s + step_s], duration_s - DAY_S, duration_s)
            age_h += now_h * np.ptp(last_day_s) / DAY_S
            energy_kj, has_converged = energy_kj + now_kw * step_s, has_converged and converged
    finally:
        project.call("closeQ")
    return Ageing(age_h, 24 * energy_kj / duration_s, has_converged)


def _indices(project: Project, inp: InpFile, getter: str, names: list[str]) -> list[int]:
    return [project.integer(getter, name.encode(inp.toolkit_encoding)) for name in names]
