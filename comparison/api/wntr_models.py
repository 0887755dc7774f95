"""Between a WNTR model and the text of an `.inp` file, with a warning for whatever is lost."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import wntr
from wntr.network import Link, WaterNetworkModel
from wntr.network.controls import Control, SimTimeCondition, TimeOfDayCondition, ValueCondition

from scenarios.epanet.host import scratch_folder
from scenarios.epanet.parsing import parse_inp
from scenarios.epanet.timeline import each_time
from scenarios.epanet.toolkit import NodeValue, TimeValue
from scenarios.errors import InputError
from scenarios.files.text import decode
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.wording import first_few

_SAME_HEAD_M = 0.01


def model_text(model: Any) -> tuple[bytes, list[str]]:
    """The file that WNTR's EpanetSimulator would run, and warnings on what that leaves out."""
    if not isinstance(model, WaterNetworkModel):
        raise InputError(
            f"network: a value of type {type(model).__name__} will not do; give the path of an "
            ".inp file, or a WaterNetworkModel."
        )
    try:
        text = _written(model)
    except OSError:
        raise
    except Exception as error:  # WNTR raises whatever it happens to meet
        raise InputError(f"network: WNTR cannot write this model ({error}); mend it.") from error
    lost = {
        "the leaks at": [name for name, node in model.nodes() if getattr(node, "leak_area", 0)],
        "all or part of the controls": [name for name, c in model.controls() if not _fits(c)],
        "wrap=False in the patterns": [name for name, each in model.patterns() if not each.wrap],
    }
    return text, [
        f"EPANET cannot model {what} {first_few(names)}, so the case goes without, as WNTR's "
        "EpanetSimulator does."
        for what, names in lost.items()
        if names
    ]


def model_of(problem: Problem, text: bytes, name: str) -> tuple[WaterNetworkModel, list[str]]:
    """WNTR's model of an export, and warnings if it would not run as that text does."""
    content = decode(text, name).content.encode()  # WNTR reads only UTF-8
    with scratch_folder() as folder:
        path = Path(folder) / "model.inp"
        path.write_bytes(content)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Changing the headloss formula|Not all curves")
                model = WaterNetworkModel(os.fspath(path))
            again = _written(model)
        except Exception as error:
            raise InputError(
                f"{name}: WNTR cannot read this network ({error.__cause__ or error}), though "
                "EPANET can; give out, to write a file."
            ) from error
    model.name, units = name, problem.original.units
    doubts = _differences(problem, content, again)
    if abs(units.pressure_m / _wntrs_pressure_m(model) - 1) > 1e-3:
        doubts.append(
            "WNTR does not convert for this file's unit of pressure or specific gravity, so the "
            "model's valve settings and pressures are not metres of head. Work from its heads."
        )
    return model, doubts


def _written(model: WaterNetworkModel) -> bytes:
    """Without the comments at the top, which give the time, so that equal models are equal text."""
    with scratch_folder() as folder:
        path = Path(folder) / "model.inp"
        wntr.network.write_inpfile(model, os.fspath(path), force_coordinates=True)
        return re.sub(rb"\A(;.*\n)+", b"", path.read_bytes())


def _fits(control: Any) -> bool:
    """Whether WNTR writes all that a control or a rule says."""
    for target, attribute in (action.target() for action in control.actions()):
        if not isinstance(target, Link) or attribute not in ("status", "setting", "base_speed"):
            return False
    condition = control.condition
    if isinstance(condition, SimTimeCondition):
        return not condition._repeat
    if isinstance(condition, TimeOfDayCondition):
        return bool(condition._repeat) and not condition._first_day
    if not isinstance(control, Control):
        return True
    # A simple control's threshold is written as a level or a pressure, whatever it is of.
    return isinstance(condition, ValueCondition) and condition._source_attr in ("level", "pressure")


def _wntrs_pressure_m(model: WaterNetworkModel) -> float:
    util = wntr.epanet.util
    flow_units = util.FlowUnits[model.options.hydraulic.inpfile_units]
    return float(util.to_si(flow_units, 1.0, util.HydParam.Pressure))


def _differences(problem: Problem, text: bytes, again: bytes) -> list[str]:
    advice = "Give out, to write a file that EPANET runs as it was judged."
    (duration_s, head), (wntrs_s, wntrs_head) = _mean_heads(text), _mean_heads(again)
    if duration_s != wntrs_s:
        hours = f"{wntrs_s / 3600:g} h, not {duration_s / 3600:g} h"
        return [f"WNTR takes this network's duration to be {hours}. {advice}"]
    apart = {node: abs(wntrs_head.get(node, np.inf) - head[node]) for node in head}
    worst = max(apart, key=apart.__getitem__)
    if (apart_m := apart[worst] * problem.original.units.length_m) <= _SAME_HEAD_M:
        return []
    return [
        "WNTR reads or writes this network in a way of its own, which moves the mean head at "
        f"{worst} by {units_of(problem.network).length(apart_m, 2)}. {advice}"
    ]


def _mean_heads(text: bytes) -> tuple[int, dict[str, float]]:
    """The run's duration, and each node's head over it, in the file's unit."""
    with parse_inp(text, "WNTR's model").open() as project:
        total, head, before_s = np.zeros(project.node_count), np.zeros(project.node_count), 0
        for time_s, _ in each_time(project):
            total += head * (time_s - before_s)
            head, before_s = project.node_values(NodeValue.HEAD), time_s
        names = [project.name("getnodeid", n).decode(errors="replace") for n in range(len(head))]
        mean = total / before_s if before_s else head
        return project.time(TimeValue.DURATION), dict(zip(names, mean.tolist(), strict=True))
