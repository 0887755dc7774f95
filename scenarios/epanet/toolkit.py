"""A typed handle on the EPANET 2.2 toolkit that WNTR ships.

WNTR's own wrapper covers a part of the toolkit only, and reads one value per Python call.
"""

import ctypes
import errno
import sys
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Floats
from scenarios.epanet.bulk import Gather
from scenarios.epanet.host import c_path, parsing, scratch_folder
from scenarios.errors import naming
from scenarios.files.wntr_folder import wntr_folder


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


class NodeValue(IntEnum):
    ELEVATION = 0
    EMITTER = 3
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    CAN_OVERFLOW = 26
    DEMAND_DEFICIT = 27


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    VELOCITY = 9
    SETTING = 12
    STATE = 16  # EN_PUMP_STATE, which gives the internal state of any link
    PUMP_POWER = 18
    PUMP_CURVE = 19


class LinkState(IntEnum):
    LIFT_TOO_HIGH = 0
    CLOSED_BY_TANK = 1
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4
    PAST_ITS_CURVE = 5  # of a pump
    SHORT_OF_FLOW = 6  # an FCV, left open
    FORCED_OPEN = 7  # a PRV or PSV, when the equations had no solution with it active


class TimeValue(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    REPORT_START = 6
    START_CLOCK = 10


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEAD_ERROR = 5
    FLOW_CHANGE = 6
    HEAD_LOSS_LAW = 7
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    EXTRA_TRIALS = 14
    MAX_CHECK = 16
    DAMPING_LIMIT = 17


_FIRST_ERROR = 100  # lower codes are warnings
_UNSOLVABLE = 110
_CANNOT_OPEN = (302, 303, 304)


class EpanetError(RuntimeError):
    """A toolkit call failed. For a rejected file, `report` holds EPANET's list of faults."""

    def __init__(self, code: int, report: str = "") -> None:
        super().__init__(code, report)
        self.code, self.report = code, report

    def __str__(self) -> str:
        message = ctypes.create_string_buffer(256)
        _library().EN_geterror(self.code, message, 255)
        return f"EPANET: {message.value.decode('latin-1')}"


@cache
def _library() -> Any:
    usual_place = wntr_folder() / "epanet/libepanet/linux-x64/libepanet22.so"
    if sys.platform == "linux" and usual_place.exists():
        return ctypes.CDLL(str(usual_place))
    from wntr.epanet.toolkit import ENepanet

    return ENepanet(version=2.2).ENlib


class Project:
    """An open EPANET project, in a scratch folder of its own. Indices count from 0."""

    def __init__(self, inp: bytes) -> None:
        self._library = _library()
        self._scratch = scratch_folder()
        folder = Path(self._scratch.name)
        paths = [folder / f"model.{suffix}" for suffix in ("inp", "rpt", "out")]
        try:
            with naming(paths[0]):
                paths[0].write_bytes(inp)
        except OSError:
            self._scratch.cleanup()
            raise
        self._handle = ctypes.c_void_p()
        self._library.EN_createproject(ctypes.byref(self._handle))
        with parsing():
            code = self._library.EN_open(self._handle, *map(c_path, paths))
        if code >= _FIRST_ERROR:
            self._library.EN_close(self._handle)  # flushes the report
            self._library.EN_deleteproject(self._handle)
            report = paths[1].read_text("latin-1") if paths[1].exists() else ""
            self._scratch.cleanup()
            if code in _CANNOT_OPEN:  # no fault of the network's
                raise OSError(errno.EIO, "EPANET cannot open its scratch files here", str(folder))
            raise EpanetError(code, report)
        self._solver_is_open = False
        self.warning = 0  # EPANET's code for the last solve
        self.node_count = self.integer("getcount", Count.NODES)
        self.link_count = self.integer("getcount", Count.LINKS)
        self._gathers: dict[tuple[str, int], Gather] = {}
        self.call("setreport", b"MESSAGES NO")
        self.call("setstatusreport", 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._solver_is_open:
            self._library.EN_closeH(self._handle)
        self._library.EN_deleteproject(self._handle)
        self._scratch.cleanup()

    def call(self, name: str, *arguments: Any) -> None:
        """Call EN_<name>, with the toolkit's own indices, which count from 1."""
        code = getattr(self._library, f"EN_{name}")(self._handle, *arguments)
        if code >= _FIRST_ERROR:
            raise EpanetError(code)

    def fetch(self, name: str, arguments: tuple[Any, ...], outputs: str) -> list[Any]:
        """Call a getter whose outputs are ints (i), longs (l) and doubles (d)."""
        types: dict[str, Any] = {"i": ctypes.c_int, "l": ctypes.c_long, "d": ctypes.c_double}
        cells = [types[letter]() for letter in outputs]
        self.call(name, *arguments, *map(ctypes.byref, cells))
        return [cell.value for cell in cells]

    def integer(self, name: str, *arguments: Any) -> int:
        return int(self.fetch(name, arguments, "i")[0])

    def number(self, name: str, *arguments: Any) -> float:
        return float(self.fetch(name, arguments, "d")[0])

    def name(self, getter: str, index: int) -> bytes:
        text = ctypes.create_string_buffer(64)
        self.call(getter, index + 1, text)
        return text.value

    def gather(self, name: str, first: ArrayLike, second: ArrayLike) -> Gather:
        """A reader of EN_<name> at many pairs of its two arguments, while the project is open."""
        return Gather(getattr(self._library, f"EN_{name}"), self._handle, first, second)

    def node_values(self, what: NodeValue) -> Floats:
        return self._values("getnodevalue", self.node_count, what)

    def link_values(self, what: LinkValue) -> Floats:
        return self._values("getlinkvalue", self.link_count, what)

    def _values(self, getter: str, count: int, what: int) -> Floats:
        if (getter, what) not in self._gathers:
            self._gathers[getter, what] = self.gather(getter, np.arange(count) + 1, +what)
        return self._gathers[getter, what]().copy()

    def set_node(self, node: int, what: NodeValue, value: float) -> None:
        self.call("setnodevalue", int(node) + 1, what, ctypes.c_double(value))

    def set_link(self, link: int, what: LinkValue, value: float) -> None:
        self.call("setlinkvalue", int(link) + 1, what, ctypes.c_double(value))

    def option(self, what: Option) -> float:
        return self.number("getoption", what)

    def set_option(self, what: Option, value: float) -> None:
        self.call("setoption", what, ctypes.c_double(value))

    def time(self, what: TimeValue) -> int:
        return int(self.fetch("gettimeparam", (what,), "l")[0])

    def set_time(self, what: TimeValue, seconds: int) -> None:
        self.call("settimeparam", what, ctypes.c_long(seconds))

    def restart(self, *, keep_flows: bool = False) -> None:
        """Go back to time zero, and put every link in its initial state."""
        if not self._solver_is_open:
            self.call("openH")
            self._solver_is_open = True
        self.call("initH", 0 if keep_flows else 10)

    def solve(self) -> tuple[int, bool]:
        """Solve at the present time. Returns that time (s), and whether EPANET converged."""
        seconds = ctypes.c_long()
        code = self._library.EN_runH(self._handle, ctypes.byref(seconds))
        self.warning = code
        if code == _UNSOLVABLE:
            return seconds.value, False
        if code >= _FIRST_ERROR:
            raise EpanetError(code)
        # The warning code cannot tell: a later warning hides the one for too many trials.
        return seconds.value, self.number("getstatistic", 0) <= self.option(Option.TRIALS)

    def flow_change(self) -> float:
        """The last trial's change in flows, as a share of their sum."""
        return self.number("getstatistic", 1)

    def advance(self) -> bool:
        """Move to the next hydraulic time. False at the end of the run."""
        return bool(self.fetch("nextH", (), "l")[0] > 0)
