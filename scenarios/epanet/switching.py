"""What a file's statuses, controls and rules say of a link."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats
from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import Line
from scenarios.epanet.toolkit import LinkValue


@dataclass(frozen=True)
class Switching:
    can_close: bool  # by a status, a control or a rule
    conditions: frozenset[str]  # of its controls and rules: TIME, CLOCKTIME, or STATE for all else

    @property
    def shuts_by_time(self) -> bool:
        """Whether it is closed at times that no design can change."""
        return self.can_close and bool(self.conditions) and "STATE" not in self.conditions


def switching(inp: InpFile, link: str) -> Switching:
    controls = [line for line in inp.entries("CONTROLS") if line.tokens[1] == link]
    conditions = {_condition(line, 4) for line in controls}
    values = [line.tokens[2] for line in controls]
    # A status with two IDs is for a range of links, which may take this one in.
    values += [x.tokens[-1] for x in inp.entries("STATUS") if x.tokens[0] == link or x.tokens[2:]]
    for rule in rules(inp):
        actions = clause(rule, "THEN") + clause(rule, "ELSE")
        if own := [line.tokens[5] for line in actions if line.tokens[2] == link]:
            premises = rule[1 : rule.index(actions[0])]
            conditions |= {_condition(x, 2) if x.has(1, "SYST") else "STATE" for x in premises}
            values += own
    return Switching(any(x.upper().startswith("CLOSED") for x in values), frozenset(conditions))


@lru_cache(maxsize=1)
def settings_when_open(inp: InpFile) -> Floats:
    """[link]: what a valve starts with if no status closes it; NaN if it is then fixed open."""
    lines = list(inp.toolkit_lines)
    for line in inp.entries("STATUS"):
        if line.has(-1, "CLOSED"):
            lines[line.number - 1] = ""
    with inp.open(lines) as project:
        setting = project.link_values(LinkValue.INITIAL_SETTING)
    # The toolkit gives 0 for no setting, and -0 for the file's own 0.
    return np.where((setting != 0) | np.signbit(setting), setting + 0.0, np.nan)


def rules(inp: InpFile) -> Iterator[list[Line]]:
    rule: list[Line] = []
    for line in inp.entries("RULES"):
        if line.starts_with("RULE") and rule:
            yield rule
            rule = []
        rule.append(line)
    if rule:
        yield rule


def clause(rule: list[Line], keyword: str) -> list[Line]:
    """The line that starts with THEN or ELSE, and the AND lines that follow it."""
    lines: list[Line] = []
    for line in rule:
        if line.starts_with(keyword) or (lines and line.starts_with("AND")):
            lines.append(line)
        elif lines:
            break
    return lines


def _condition(line: Line, place: int) -> str:
    return next((word for word in ("TIME", "CLOCKTIME") if line.has(place, word)), "STATE")
