"""An independent check: plain EPANET runs a file, and every solved time is scored by hand.

It imports nothing of the product. It steps WNTR's wrapper of the toolkit, one value at a time.
"""

import os
import tempfile
import tomllib
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

DAY_S, WEEK_S = 86_400, 604_800


@dataclass(frozen=True)
class PlainRun:
    """In metres, by the IDs of the file."""

    time_s: np.ndarray
    pressure: dict[str, np.ndarray]  # junctions
    velocity: dict[str, np.ndarray]  # pipes
    level: dict[str, np.ndarray]  # tanks
    level_range: dict[str, tuple[float, float]]
    has_demand: set[str]
    weight: dict[str, float]  # half the length of each junction's pipes
    unbalanced: int

    def mean(self, values, since_s=0):
        if len(self.time_s) == 1:
            return float(values[0])
        hold = np.diff(np.maximum(self.time_s, since_s))
        return float(values[:-1] @ hold / hold.sum())

    def empties(self, tank):
        return self.level[tank].min() < self.level_range[tank][0] + 0.001


@contextmanager
def _opened(path):
    with tempfile.TemporaryDirectory() as scratch:
        epanet = ENepanet(version=2.2)
        epanet.ENopen(os.fspath(path), f"{scratch}/report", f"{scratch}/out")
        try:
            yield epanet
        finally:
            epanet.ENclose()


def run_plain(path, duration_s=None) -> PlainRun:
    with _opened(path) as epanet:
        metres = 0.3048 if epanet.ENgetflowunits() < 5 else 1.0
        if duration_s:
            epanet.ENsettimeparam(EN.DURATION, duration_s)
        node, link = epanet.ENgetnodevalue, epanet.ENgetlinkvalue
        nodes = range(1, epanet.ENgetcount(EN.NODECOUNT) + 1)
        junctions, tanks = ([n for n in nodes if epanet.ENgetnodetype(n) == k] for k in (0, 2))
        pipes = _pipes(path)
        indices = [epanet.ENgetlinkindex(name) for name in pipes]
        times, heads, speeds, drawn, unbalanced = [], [], [], set(), 0
        epanet.ENopenH()
        epanet.ENinitH(0)
        while True:
            times.append(epanet.ENrunH())
            unbalanced += epanet.errcode in (1, 2)
            heads.append([node(n, EN.HEAD) for n in nodes])
            speeds.append([link(k, EN.VELOCITY) for k in indices])
            drawn |= {n for n in junctions if n not in drawn and node(n, EN.DEMAND) > 0}
            if not epanet.ENnextH():
                break
        epanet.ENcloseH()
        above = (np.array(heads) - [node(n, EN.ELEVATION) for n in nodes]).T * metres
        name = {n: epanet.ENgetnodeid(n) for n in nodes}
        weight = {name[n]: 0.0 for n in junctions}
        for ends, index in zip(pipes.values(), indices, strict=True):
            for end in set(ends) & set(weight):
                weight[end] += link(index, EN.LENGTH) * metres / 2
        return PlainRun(
            time_s=np.array(times),
            pressure={name[n]: above[n - 1] for n in junctions},
            velocity=dict(zip(pipes, np.array(speeds).T * metres, strict=True)),
            level={name[n]: above[n - 1] for n in tanks},
            level_range={
                name[n]: (node(n, EN.MINLEVEL) * metres, node(n, EN.MAXLEVEL) * metres)
                for n in tanks
            },
            has_demand={name[n] for n in drawn},
            weight=weight,
            unbalanced=unbalanced,
        )


def _pipes(path):
    """Each pipe's two nodes, from the text: the wrapper has no getter for them."""
    pipes, section = {}, ""
    for line in Path(path).read_text("latin-1").splitlines():
        words = line.split(";")[0].split()
        if words and words[0].startswith("["):
            section = words[0].upper()
        elif words and section == "[PIPES]":
            pipes[words[0]] = words[1:3]
    return pipes


class Checker:
    """Sets exported files against a case file's limits and today's network."""

    def __init__(self, case, network, duration_s=None):
        entries = tomllib.loads(Path(case).read_text("utf-8"))
        duration_s = duration_s or round(3600 * entries["time"].get("duration_h", 0))
        self.limits, self.network = entries["limits"], network
        self.today = run_plain(network, duration_s)
        if not self.today.time_s[-1]:
            self.today = run_plain(network, DAY_S)
        excluded = self.limits.get("excluded_junctions", ())
        self.weight = {j: w for j, w in self.today.weight.items() if j not in excluded}

    def azp_m(self, run):
        total = sum(weight * run.pressure[junction] for junction, weight in self.weight.items())
        return run.mean(total) / sum(self.weight.values())

    def faults(self, run):
        limits, today = self.limits, self.today
        found = [f"unbalanced {run.unbalanced} times"] if run.unbalanced else []
        for junction in self.weight:
            usual = "min_pressure_m" if junction in today.has_demand else "min_pressure_no_demand_m"
            least = limits.get("junction_min_pressure_m", {}).get(junction, limits[usual])
            if run.pressure[junction].min() < least - 0.001:
                found.append(f"{junction} has {run.pressure[junction].min():.3f} m")
        for pipe, velocity in run.velocity.items():
            most = limits.get("pipe_max_velocity_m_s", {}).get(pipe, limits["max_velocity_m_s"])
            if velocity.max() > most + 0.001:
                found.append(f"{pipe} has {velocity.max():.3f} m/s")
        for tank, (bottom, top) in today.level_range.items():
            margin = limits.get("tank_margin", 0.1) * (top - bottom)
            now, new = (r.mean(r.level[tank], r.time_s[-1] - DAY_S) for r in (today, run))
            if run.empties(tank) and not today.empties(tank):
                found.append(f"{tank} empties")
            if run.level[tank].min() < today.level[tank].min() - margin or new < now - margin:
                found.append(f"{tank} runs low")
        return found

    def weeks_faults(self, path):
        if not self.today.level or self.today.time_s[-1] >= WEEK_S:
            return []
        now, new = run_plain(self.network, WEEK_S), run_plain(path, WEEK_S)
        return [
            f"{t} empties in a week" for t in now.level if new.empties(t) and not now.empties(t)
        ]
