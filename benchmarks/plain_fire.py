"""An independent check of fires: plain EPANET runs a file to a fire's time, and the fire is lit.

It imports nothing of the product. Tanks and links are as the file's own run leaves them. The
flow goes in as one more demand with no pattern, and EPANET solves that time again.
"""

import ctypes
import tomllib
from dataclasses import dataclass
from pathlib import Path

from wntr.epanet.util import EN, FlowUnits

from benchmarks.plain_period import DAY_S, _opened

_MULTIPLIER, _TRIALS, _DEMAND_DRIVEN = 4, 0, 0


@dataclass(frozen=True)
class PlainFire:
    lowest_m: float
    junction: str
    pressure_m: dict[str, float]  # at the hydrant and the junctions with demand


class FireChecker:
    """Sets exported files against a case file's `[fire]` and today's network.

    Fires are keyed by hydrant and by time of the run, in seconds. In a case with `hours`, tanks
    and pumps are put as they are today. A control on a junction's pressure does act in a fire.
    """

    def __init__(self, case, network):
        table = tomllib.loads(Path(case).read_text("utf-8"))
        self.fire, self.time = table["fire"], table["time"]
        demands = self._demands(network)
        self.times = [hour * 3600 for hour in self.time.get("hours", ())]
        judged = self.times if "hours" in self.time else demands
        excluded = table["limits"].get("excluded_junctions", ())
        drawn = {name for t in judged for name, flow in demands[t].items() if flow > 0}
        self.served = sorted(drawn - set(excluded))
        self.hydrants = self.fire.get("junctions", self.served)
        self._held = self._tanks_and_pumps(network) if "hours" in self.time else {}
        with _opened(network) as epanet:
            self._clock_s = epanet.ENgettimeparam(EN.STARTTIME)
        self.today = self.fires(network)

    def least_m(self, fire):
        rivals = (each for key, each in self.today.items() if self._place(key) == self._place(fire))
        limit, today = self.fire["min_pressure_m"], min(each.lowest_m for each in rivals)
        return limit if today >= limit - 0.001 else today - 0.1

    def _place(self, fire):
        """Its hydrant, and the hour whose settings apply."""
        hours = self.time.get("schedule_hours", ())
        since = {hour: (fire[1] + self._clock_s - hour * 3600) % DAY_S for hour in hours}
        return fire[0], min(since, key=since.get, default=fire[1])

    def margins_m(self, path):
        return {key: fire.lowest_m - self.least_m(key) for key, fire in self.fires(path).items()}

    def fires(self, path):
        found = {}
        with _opened(path) as epanet:
            for time_s in self._run(epanet):
                if time_s in self.times or not self.times:
                    levels, speeds = self._held.get(time_s, ({}, {}))
                    for tank, level in levels.items():
                        epanet.ENsetnodevalue(epanet.ENgetnodeindex(tank), EN.TANKLEVEL, level)
                    for pump, speed in speeds.items():
                        epanet.ENsetlinkvalue(epanet.ENgetlinkindex(pump), EN.SETTING, speed)
                    found |= {(name, time_s): self._light(epanet, name) for name in self.hydrants}
                    epanet.ENrunH()  # the run goes on from the state without a fire
        assert {time_s for _, time_s in found} >= set(self.times), "a fire's time was not solved"
        return found

    def _light(self, epanet, hydrant):
        node, units = epanet.ENgetnodeindex(hydrant), FlowUnits(epanet.ENgetflowunits())
        multiplier, count = ctypes.c_double(), ctypes.c_int()
        _call(epanet, "getoption", _MULTIPLIER, ctypes.byref(multiplier))
        flow = self.fire["flow_l_s"] / 1000 / units.factor / multiplier.value
        _call(epanet, "adddemand", node, ctypes.c_double(flow), b"", b"")
        _call(epanet, "getnumdemands", node, ctypes.byref(count))
        _call(epanet, "setdemandpattern", node, count, 0)
        epanet.ENrunH()
        epanet.ENrunH()  # a second solve settles what the file's own accuracy leaves
        pressure, metres = {}, 0.3048 if units.is_traditional else 1.0
        for name in {hydrant, *self.served}:
            index = epanet.ENgetnodeindex(name)
            head, ground = (epanet.ENgetnodevalue(index, what) for what in (EN.HEAD, EN.ELEVATION))
            pressure[name] = (head - ground) * metres
        _call(epanet, "deletedemand", node, count)
        lowest = min(pressure, key=pressure.get)
        return PlainFire(pressure[lowest], lowest, pressure)

    def _run(self, epanet):
        end_s = round(self.time.get("duration_h", 0) * 3600) or epanet.ENgettimeparam(EN.DURATION)
        if "hours" in self.time:
            end_s = max(self.time["hours"]) * 3600
        epanet.ENsettimeparam(EN.DURATION, end_s or DAY_S)
        _call(epanet, "setdemandmodel", _DEMAND_DRIVEN, *map(ctypes.c_double, (0, 0.1, 0.5)))
        _call(epanet, "setoption", _TRIALS, ctypes.c_double(200))
        epanet.ENopenH()
        epanet.ENinitH(0)
        yield epanet.ENrunH()
        while epanet.ENnextH():
            yield epanet.ENrunH()
        epanet.ENcloseH()

    def _demands(self, network):
        """By solved time and junction, with emitters shut."""
        with _opened(network) as epanet:
            nodes = range(1, epanet.ENgetcount(EN.NODECOUNT) + 1)
            names = {n: epanet.ENgetnodeid(n) for n in nodes if epanet.ENgetnodetype(n) == 0}
            for node in names:
                epanet.ENsetnodevalue(node, EN.EMITTER, 0)
            return {
                time_s: {name: epanet.ENgetnodevalue(n, EN.DEMAND) for n, name in names.items()}
                for time_s in self._run(epanet)
            }

    def _tanks_and_pumps(self, network):
        """By time, their levels and speeds in today's run."""
        held = {}
        with _opened(network) as epanet:
            nodes, links = (
                range(1, epanet.ENgetcount(n) + 1) for n in (EN.NODECOUNT, EN.LINKCOUNT)
            )
            tanks = [n for n in nodes if epanet.ENgetnodetype(n) == EN.TANK]
            pumps = [k for k in links if epanet.ENgetlinktype(k) == EN.PUMP]
            node, link = epanet.ENgetnodevalue, epanet.ENgetlinkvalue
            for time_s in self._run(epanet):
                levels = {
                    epanet.ENgetnodeid(n): min(
                        max(node(n, EN.HEAD) - node(n, EN.ELEVATION), node(n, EN.MINLEVEL) + 1e-9),
                        node(n, EN.MAXLEVEL) - 1e-9,
                    )
                    for n in tanks
                }
                speeds = {
                    _link_id(epanet, k): link(k, EN.SETTING) * link(k, EN.STATUS) for k in pumps
                }
                held[time_s] = levels, speeds
        return held


def _link_id(epanet, index):
    text = ctypes.create_string_buffer(64)
    _call(epanet, "getlinkid", index, text)
    return text.value.decode("latin-1")


def _call(epanet, name, *arguments):
    """For the toolkit's functions that WNTR does not wrap."""
    code = getattr(epanet.ENlib, f"EN_{name}")(epanet._project, *arguments)
    assert code == 0, f"EN_{name} gave error {code}"
