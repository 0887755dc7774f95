"""Writes a design's works into the lines of the user's own `.inp` file."""

import math
from collections.abc import Container

import numpy as np

from scenarios.designs import Designs
from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import Line, quoted
from scenarios.epanet.switching import clause, rules
from scenarios.exporting.inp_editor import MARK, InpEditor
from scenarios.exporting.timetable import SHUT, Programme, timetable
from scenarios.exporting.works import WorkKind, works
from scenarios.network import LinkKind
from scenarios.problem import Problem

_STATUS = {WorkKind.OPEN_VALVE: "Open", WorkKind.CLOSE_VALVE: "Closed", WorkKind.OPEN_PIPE: "Open"}


class DesignText:
    """`editor` holds the changes, and `notes` a sentence on each."""

    def __init__(self, problem: Problem, design: Designs, inp: InpFile) -> None:
        self.problem, self.design, self.inp = problem, design, inp
        self.network, self.units = problem.network, problem.original.units
        self.editor = InpEditor(inp)
        done = works(problem, design)
        self.notes = [work.sentence for work in done]
        self.lines = {x.tokens[0]: x for s in ("PIPES", "PUMPS", "VALVES") for x in inp.entries(s)}
        self._write_pipes()
        statuses = {work.link: _STATUS[work.kind] for work in done if work.kind in _STATUS}
        shut = dict.fromkeys(problem.contingency.closed if problem.contingency else ())
        for link in statuses.keys() - shut.keys() if shut else statuses:
            self._set_status(link, statuses[link])
        self._write_prvs()
        for link in shut:
            self._take_out_of_service(link)
        own_prvs = (prv.valve for prv in problem.case.prvs if prv.valve)
        self._override_the_file({*statuses, *shut, *own_prvs})

    def _take_out_of_service(self, name: str) -> None:
        line = self.lines[name]
        if line.section == "PIPES":
            self._set_status(name, "Closed")  # which also takes a check valve out
        elif line.section == "PUMPS":  # a pattern would start it again
            for at in [at for at in range(3, len(line.tokens) - 1, 2) if line.has(at, "PATT")]:
                self.editor.set_token(line, at, "SPEED")
                self.editor.set_token(line, at + 1, "0")
        self.editor.add("STATUS", name, "Closed")

    def _write_pipes(self) -> None:
        for pipe, size in zip(self.problem.new_pipes, self.design.diameter_mm[0], strict=True):
            if size > 0:
                self._add_pipe(pipe.link, size / 1000)

    def _add_pipe(self, index: int, diameter_m: float) -> None:
        link, units = self.network.links[index], self.units
        roughness_unit = units.wall_roughness_mm if self.network.head_loss == "D-W" else 1.0
        size = (link.length_m / units.length_m, diameter_m / units.diameter_m)
        self.editor.add(
            "PIPES", *self._ends(index), *size, link.roughness / roughness_unit, 0, "Open"
        )

    def _ends(self, index: int) -> tuple[str, str, str]:
        link, nodes = self.network.links[index], self.network.nodes
        return link.id, nodes[link.start].id, nodes[link.end].id

    def _set_status(self, name: str, status: str) -> None:
        line, link = self.lines[name], self.network.links[self.problem.original.link_index[name]]
        if link.kind == LinkKind.TCV:  # to EPANET, Open would take its loss coefficient away
            self.editor.add("STATUS", name, link.minor_loss if status == "Open" else status)
            return
        # EPANET reads a status as the last of seven or eight words, and none from a longer line.
        if len(line.tokens) in (7, 8) and line.tokens[-1][0].isalpha():
            if not line.has(-1, status.upper()):
                self.editor.set_token(line, len(line.tokens) - 1, status)
        elif status == "Closed":
            self.editor.add("STATUS", name, status)
        self._outrank_status_ranges(name, status)

    def _outrank_status_ranges(self, link: str, status: str | float) -> None:
        if any(map(_is_status_range, self.inp.entries("STATUS"))):
            self.editor.add("STATUS", link, status)

    def _write_prvs(self) -> None:
        table = timetable(self.problem)
        for index, programme in enumerate(table.programmes):
            is_in_service = self.problem.prvs[index].link not in self.problem.out_of_service
            if self.design.installed[0, index] and is_in_service:
                self._write_prv(index, programme)
        if self.design.installed.any() and table.note:
            self.notes.append(table.note)

    def _write_prv(self, index: int, programme: Programme) -> None:
        link, entry = self.problem.prvs[index].link, self.problem.case.prvs[index]
        name, settings = self.network.links[link].id, self.design.setting_m[0, index]
        actions: dict[int | None, str | float] = {SHUT: "CLOSED"}
        actions.update(enumerate(settings / self.units.pressure_m))
        first = settings[programme.first_step] / self.units.pressure_m
        if entry.pipe is not None:
            self._insert_valve(link, entry.pipe, first)
        elif programme.first_step == SHUT:
            self.editor.add("STATUS", name, "Closed")
        else:
            if not math.isclose(float(self.lines[name].tokens[5]), first):
                self.editor.set_token(self.lines[name], 5, f"{first:.12g}")
            self._outrank_status_ranges(name, first)
        for change in programme.changes:
            if actions[change.step] != actions.get(change.step_before):
                self.editor.add("CONTROLS", "LINK", name, actions[change.step], "AT", *change.when)
        if entry.keep_timed_closures:
            self.notes.append(
                f"The timer of PRV {name} is written anew, and shuts it as it does today."
            )

    def _insert_valve(self, index: int, pipe: str, setting: float) -> None:
        valve, original = self.network.links[index], self.problem.original
        host = self.network.links[original.link_index[pipe]]
        inlet = self.network.nodes[valve.start].id
        self.editor.set_token(self.lines[pipe], 1 if host.start == valve.start else 2, inlet)
        self._add_junction(valve.start)
        if valve.end >= len(original.nodes):
            self._add_junction(valve.end)
            stub = int(np.flatnonzero(self.network.start == valve.end)[0])
            self._add_pipe(stub, self.network.diameter_m[stub])
        diameter = valve.diameter_m / self.units.diameter_m
        self.editor.add("VALVES", *self._ends(index), diameter, "PRV", setting, 0)

    def _add_junction(self, index: int) -> None:
        node = self.network.nodes[index]
        self.editor.add("JUNCTIONS", node.id, node.elevation_m / self.units.length_m, 0)
        if node.position is not None:
            self.editor.add("COORDINATES", node.id, *node.position)

    def _override_the_file(self, decided: Container[str]) -> None:
        """Take out each status, control and rule action on a link that the design decides."""
        for section, position in (("STATUS", 0), ("CONTROLS", 1)):
            for line in self.inp.entries(section):
                if line.tokens[position] in decided and not _is_status_range(line):
                    self.editor.disable(line)
        for rule in rules(self.inp):
            self._strip_rule(rule, decided)

    def _strip_rule(self, rule: list[Line], decided: Container[str]) -> None:
        clauses = {word: clause(rule, word) for word in ("THEN", "ELSE")}
        ours = [x for lines in clauses.values() for x in lines if x.tokens[2] in decided]
        kept = {word: [x for x in lines if x not in ours] for word, lines in clauses.items()}
        for line in ours if any(kept.values()) else rule:
            self.editor.disable(line)
        for word, lines in kept.items():
            if ours and lines:
                self.editor.set_token(lines[0], 0, word)
        if kept["ELSE"] and not kept["THEN"]:  # a rule must have a THEN, so give it an idle one
            self.editor.replace(clauses["THEN"][0], f"THEN {self._idle_action(ours[0].tokens[2])}")

    def _idle_action(self, decided: str) -> str:
        """A rule's action that changes nothing: it puts a pipe in the state that it is in."""
        original = self.problem.original
        boundary = [valve.link for valve in self.problem.boundary_valves]
        always_open = (original.link_kind == LinkKind.PIPE) & ~original.closed.any(axis=0)
        always_open[[*boundary, *original.controlled_links, *self.problem.out_of_service]] = False
        inner = ~original.is_source[original.start] & ~original.is_source[original.end]
        if not always_open.any():
            raise self.inp.fault(self.lines[decided], "its rule cannot be kept; remove the rule")
        pipe = original.links[int(np.argmax(always_open * (1 + inner)))]
        return f"PIPE {quoted(pipe.id)} STATUS IS OPEN  ;{MARK} does nothing"


def _is_status_range(line: Line) -> bool:
    """Such a line sets every link from one ID to another, so it must stay."""
    return line.section == "STATUS" and len(line.tokens) > 2
