"""Plain EPANET for the independent checks: a file's run, and any of its times solved again.

It imports nothing of the product. Figures are in metres and L/s.
"""

import ctypes
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN, FlowUnits

DAY_S = 86_400
_TRIALS, _ACCURACY, _MULTIPLIER, _HEAD_ERROR = 0, 1, 4, 5  # options
_PUMP_PATTERN, _STATE, _RULE_COUNT = 15, 16, 6
_CLOSED, _ACTIVE = 2, 4  # a link's states; those under _CLOSED last only for one solve
_RULE_CLOSES, _NO_SETTING, _NEW_FLOWS = 2, -1e10, 10


@dataclass(frozen=True)
class Moment:
    """What a solved time takes from the run before it, in the file's units."""

    time_s: int
    levels: dict[str, float]
    pumps: dict[str, tuple[bool, float | None]]  # whether it is open, and its setting
    others: dict[str, tuple[bool, float | None]] = field(default_factory=dict)


class Model:
    """An open file, with demands met in full. Use in a `with` block."""

    def __init__(self, path: Path, factor: float = 1.0, closed: Sequence[str] = ()) -> None:
        self._stack, self._epanet = ExitStack(), ENepanet(version=2.2)
        scratch = self._stack.enter_context(tempfile.TemporaryDirectory())
        self._epanet.ENopen(str(path), f"{scratch}/report", f"{scratch}/out")
        self._stack.callback(self._epanet.ENclose)
        units = FlowUnits(self._epanet.ENgetflowunits())
        self.metres, self.l_s = 0.3048 if units.is_traditional else 1.0, 1000 * units.factor
        self.nodes, self.links = self._ids("node", EN.NODECOUNT), self._ids("link", EN.LINKCOUNT)
        kinds = {name: self.whole("getnodetype", at) for name, at in self.nodes.items()}
        self.junctions = [name for name, kind in kinds.items() if kind == EN.JUNCTION]
        self.tanks = [name for name, kind in kinds.items() if kind == EN.TANK]
        self._kinds = {name: self.whole("getlinktype", at) for name, at in self.links.items()}
        self._ground = np.array([self.node(name, EN.ELEVATION) for name in self.nodes])
        self._multiplier = factor * self.number("getoption", _MULTIPLIER)
        self.call("setoption", _MULTIPLIER, self._multiplier)
        self.call("setdemandmodel", 0, 0.0, 0.1, 0.5)
        self.call("setreport", b"MESSAGES NO")
        self.call("setstatusreport", 0)
        for name in closed:
            self._shut(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def call(self, name: str, *arguments: object) -> int:
        """Returns EPANET's warning."""
        given = (ctypes.c_double(x) if isinstance(x, float) else x for x in arguments)
        code = getattr(self._epanet.ENlib, f"EN_{name}")(self._epanet._project, *given)
        if code > 100:
            raise RuntimeError(f"EN_{name} gave error {code}")
        return code

    def number(self, name: str, *arguments: object) -> float:
        self.call(name, *arguments, ctypes.byref(value := ctypes.c_double()))
        return value.value

    def whole(self, name: str, *arguments: object) -> int:
        self.call(name, *arguments, ctypes.byref(value := ctypes.c_long()))
        return value.value

    def node(self, name: str, what: int) -> float:
        return self.number("getnodevalue", self.nodes[name], what)

    def link(self, name: str, what: int) -> float:
        return self.number("getlinkvalue", self.links[name], what)

    def set_time(self, what: int, seconds: int) -> None:
        self.call("settimeparam", what, ctypes.c_long(seconds))

    def pressures_m(self, names: Sequence[str]) -> np.ndarray:
        get, project = self._epanet.ENlib.EN_getnodevalue, self._epanet._project
        value, indices, head = ctypes.c_double(), [self.nodes[x] for x in names], int(EN.HEAD)
        into = ctypes.byref(value)
        heads = [get(project, index, head, into) or value.value for index in indices]
        return (heads - self._ground[np.array(indices) - 1]) * self.metres

    def add_demand(self, junction: str) -> int:
        """Of 0, and with no pattern. Returns its number, for `draw`."""
        self.call("adddemand", self.nodes[junction], 0.0, b"", b"")
        count = self.whole("getnumdemands", self.nodes[junction])
        self.call("setdemandpattern", self.nodes[junction], count, 0)
        return count

    def draw(self, junction: str, demand: int, flow_l_s: float) -> None:
        base = flow_l_s / self.l_s / self._multiplier
        self.call("setbasedemand", self.nodes[junction], demand, base)

    def run(self, end_s: int) -> Iterator[int]:
        """Each solved time, while its results can be read."""
        self.set_time(EN.DURATION, end_s)
        self.call("setoption", _TRIALS, max(self.number("getoption", _TRIALS), 200.0))
        self.call("openH")
        self.call("initH", 0)
        yield self.whole("runH")
        while self.whole("nextH"):
            yield self.whole("runH")
        self.call("closeH")

    def moments(self, end_s: int) -> list[Moment]:
        pumps = [name for name, kind in self._kinds.items() if kind == EN.PUMP]
        switched = {link for link, _ in (*self._controls(), *self._actions())}
        others = [x for x, at in self.links.items() if at in switched and x not in pumps]
        return [
            Moment(
                time_s,
                {x: self.node(x, EN.HEAD) - self.node(x, EN.ELEVATION) for x in self.tanks},
                *({name: self._stands(name) for name in names} for names in (pumps, others)),
            )
            for time_s in self.run(end_s)
        ]

    def freeze(self) -> None:
        """Take out all that switches a link, for `hold` and `solve`."""
        for kind, count in (("control", EN.CONTROLCOUNT), ("rule", _RULE_COUNT)):
            for index in range(self.whole("getcount", count), 0, -1):
                self.call(f"delete{kind}", index)
        for name in (name for name, kind in self._kinds.items() if kind == EN.PUMP):
            self.call("setlinkvalue", self.links[name], _PUMP_PATTERN, 0.0)
        self._pattern_start_s = self.whole("gettimeparam", EN.PATTERNSTART)
        self.call("setoption", _TRIALS, 200.0)
        self.call("setoption", _ACCURACY, 1e-3)
        self.call("setoption", _HEAD_ERROR, 1e-4 / self.metres)
        self.call("openH")

    def hold(self, moment: Moment) -> None:
        self.set_time(EN.PATTERNSTART, self._pattern_start_s + moment.time_s)
        for tank, level in moment.levels.items():
            low, high = self.node(tank, EN.MINLEVEL) + 1e-9, self.node(tank, EN.MAXLEVEL) - 1e-9
            self.call("setnodevalue", self.nodes[tank], EN.TANKLEVEL, min(max(level, low), high))
        for name, stands in (moment.pumps | moment.others).items():
            self.put(name, *stands)

    def put(self, link: str, is_open: bool, setting: float | None = None) -> None:
        self.call("setlinkvalue", self.links[link], EN.INITSTATUS, float(is_open))
        if setting is not None:
            self.call("setlinkvalue", self.links[link], EN.INITSETTING, setting)

    def solve(self) -> bool:
        """Whether it has converged: from the last flows, or else from none."""
        for start in (0, _NEW_FLOWS):
            self.call("initH", start)
            try:
                self.whole("runH")
            except RuntimeError:  # an ill-conditioned matrix
                continue
            if self.number("getstatistic", 0) <= self.number("getoption", _TRIALS):
                return True
        return False

    def overrides(self) -> dict[str, tuple[str, float, float]]:
        """The fire overrides, by ID: the valve, its trigger flow and its setting over that."""
        found, names = {}, list(self.links)
        for rule in range(1, self.whole("getcount", _RULE_COUNT) + 1):
            self.call("getruleID", rule, text := ctypes.create_string_buffer(64))
            if text.value.startswith(b"fire-override"):
                *_, flow = self._read("getpremise", (rule, 1), 6, 1)
                link, _, setting = self._read("getthenaction", (rule, 1), 2, 1)
                found[text.value.decode()] = names[link - 1], flow, setting
        return found

    def _stands(self, name: str) -> tuple[bool, float | None]:
        state, setting = self.link(name, _STATE), self.link(name, EN.SETTING)
        if self._kinds[name] in (EN.CVPIPE, EN.PIPE, EN.GPV):
            return state != _CLOSED, None
        # A valve that is fixed open or shut reads as set to 0.
        if self._kinds[name] in (EN.PRV, EN.PSV) and (setting or state == _ACTIVE):
            return True, setting
        return state != _CLOSED, setting if setting and state != _CLOSED else None

    def _shut(self, name: str) -> None:
        index = self.links[name]
        if self._kinds[name] == EN.CVPIPE:
            self.call("setlinktype", ctypes.byref(ctypes.c_int(index)), EN.PIPE, 0)
        if self._kinds[name] == EN.PUMP:
            self.call("setlinkvalue", index, _PUMP_PATTERN, 0.0)
        for link, control in reversed(self._controls()):
            if link == index:
                self.call("deletecontrol", control)
        for link, (clause, *place) in self._actions():
            if link == index:
                self.call(f"set{clause}action", *place, index, _RULE_CLOSES, _NO_SETTING)
        self.put(name, False)

    def _controls(self) -> list[tuple[int, int]]:
        """Each one's link and number."""
        found = []
        for control in range(1, self.whole("getcount", EN.CONTROLCOUNT) + 1):
            parts = [x() for x in (ctypes.c_int,) * 2 + (ctypes.c_double,) * 3]
            self.call("getcontrol", control, *map(ctypes.byref, parts))
            found.append((parts[1].value, control))
        return found

    def _actions(self) -> list[tuple[int, tuple[str, int, int]]]:
        """Of all rules: each one's link, and its clause, rule and number."""
        found = []
        for rule in range(1, self.whole("getcount", _RULE_COUNT) + 1):
            counts = self._read("getrule", (rule,), 3, 1)[1:3]
            for clause, count in zip(("then", "else"), counts, strict=True):
                for at in range(1, count + 1):
                    link = self._read(f"get{clause}action", (rule, at), 2, 1)[0]
                    found.append((link, (clause, rule, at)))
        return found

    def _read(self, name: str, place: tuple[int, ...], wholes: int, numbers: int) -> list:
        parts = [x() for x in (ctypes.c_int,) * wholes + (ctypes.c_double,) * numbers]
        self.call(name, *place, *map(ctypes.byref, parts))
        return [part.value for part in parts]

    def _ids(self, kind: str, count: int) -> dict[str, int]:
        found, text = {}, ctypes.create_string_buffer(64)
        for index in range(1, self.whole("getcount", count) + 1):
            self.call(f"get{kind}id", index, text)
            found[text.value.decode("latin-1")] = index
        return found


class PlainCase:
    """A case file's times and junctions, on today's network."""

    def __init__(self, case: Path, network: Path) -> None:
        self.table, self.network = tomllib.loads(Path(case).read_text("utf-8")), network
        time = self.table["time"]
        self.held_s = [3600 * hour for hour in time.get("hours", ())]
        with Model(network) as model:
            self._clock_s = model.whole("gettimeparam", EN.STARTTIME)
            own_s = round(3600 * time.get("duration_h", 0))
            own_s = own_s or model.whole("gettimeparam", EN.DURATION) or DAY_S
            self.end_s = max(self.held_s, default=own_s)
            excluded = self.table["limits"].get("excluded_junctions", ())
            self.junctions, drawn = [x for x in model.junctions if x not in excluded], set()
            for name in model.junctions:  # so that only a demand draws water
                model.call("setnodevalue", model.nodes[name], EN.EMITTER, 0.0)
            for time_s in model.run(self.end_s):
                if time_s in self.held_s or not self.held_s:
                    drawn |= {
                        x for x in set(self.junctions) - drawn if model.node(x, EN.DEMAND) > 0
                    }
        self.served = [name for name in self.junctions if name in drawn]

    def step(self, time_s: int) -> int:
        """The hour whose settings apply."""
        hours = self.table["time"].get("schedule_hours", ())
        since = {hour: (time_s + self._clock_s - hour * 3600) % DAY_S for hour in hours}
        return min(since, key=since.get, default=time_s // 3600)

    def moments(self, path: Path, factor: float = 1.0, closed: Sequence[str] = ()) -> list[Moment]:
        """Every solved time of a file's run. Held hours have today's tanks and pumps instead."""
        if not self.held_s:
            with Model(path, factor, closed) as model:
                return model.moments(self.end_s)
        with Model(self.network) as today, Model(path, 1.0, closed) as model:
            runs = today.moments(self.end_s), model.moments(self.end_s)
        found = []
        for time_s in self.held_s:
            now, own = ([each for each in run if each.time_s <= time_s][-1] for run in runs)
            pumps = now.pumps | {name: (False, None) for name in closed if name in now.pumps}
            found.append(Moment(time_s, now.levels, pumps, own.others))
        return found
