"""Joins a case to its network: checks every reference, and builds every candidate in."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.case import Case, NewPipe, Prv
from scenarios.epanet.inp import MAX_ID_BYTES, InpFile
from scenarios.epanet.parsing import parse_inp
from scenarios.epanet.switching import settings_when_open, switching
from scenarios.errors import InputError
from scenarios.files.case_file import suggestion
from scenarios.limits import MIN_PRESSURE, STATE_LIMITS, StateLimit
from scenarios.network import Link, LinkKind, Network, Node, NodeKind
from scenarios.problem import BoundaryChoice, OpenGroup, PipeChoice, Problem, PrvChoice, ZoneChoice
from scenarios.times import duration_s
from scenarios.wording import first_few

# EPANET forbids two regulating valves at one node, so a short, wide pipe keeps them apart.
# It loses about 0.01 mm of head at 3 m/s in a 100 mm main.
_STUB_LENGTH_M, _STUB_WIDENING = 0.1, 4.0
_REGULATORS = (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)
# Wide enough for any real pipe, and narrow enough to catch a value that is meant for another law.
_ROUGHNESS = {
    "H-W": (10.0, 1000.0, "Hazen-Williams C"),
    "D-W": (0.0, 50.0, "Darcy-Weisbach roughness in mm"),
    "C-M": (0.001, 0.1, "Manning's n"),
}


def assemble(
    case: Case,
    original: Network,
    case_bytes: bytes,
    network_bytes: bytes,
    label: str = "case.toml",
    notes: Sequence[str] = (),
) -> Problem:
    builder = _Builder(case, original, network_bytes, label)
    builder.refuse_repeats()
    builder.check_hydrants()
    builder.check_conditions()
    new_pipes = tuple(builder.add_pipe(pipe) for pipe in case.new_pipes)
    boundary_valves = tuple(
        BoundaryChoice(valve.id, builder.boundary_link(valve.id, valve.pipe))
        for valve in case.boundary_valves
    )
    prvs = tuple(builder.add_prv(prv) for prv in case.prvs)
    network = _built(case, original, builder.nodes, builder.links)
    has_demand = builder.has_demand()
    draws = has_demand | builder.emits_only(has_demand)
    bounds = {
        limit: builder.bounds(limit, draws, new_pipes)
        for limit in STATE_LIMITS
        if getattr(case.limits, limit.key) is not None or getattr(case.limits, limit.own_key)
    }
    min_pressure = bounds[MIN_PRESSURE]
    builder.check_demand(has_demand, min_pressure)
    return Problem(
        case=case,
        case_bytes=case_bytes,
        network_bytes=network_bytes,
        original=original,
        network=network,
        new_pipes=new_pipes,
        boundary_valves=boundary_valves,
        prvs=prvs,
        open_groups=builder.open_groups(),
        served=np.pad(draws, (0, len(network.nodes) - len(draws))) & np.isfinite(min_pressure),
        weight=builder.weights(min_pressure),
        bounds=bounds,
        notes=(*notes, *builder.notes),
        zones=builder.zones(),
    )


def as_it_is(problem: Problem) -> Problem:
    """Today's network under the case's limits: a problem whose one design is the blank one."""
    nodes, links = len(problem.original.nodes), len(problem.original.links)
    return replace(
        problem,
        case=unchanged_case(problem.case),
        network=_with_shut(problem.original, [problem.out_of_service]),
        new_pipes=(),
        boundary_valves=(),
        prvs=(),
        open_groups=(),
        zones=(),
        served=problem.served[:nodes],
        weight=problem.weight[:nodes],
        bounds={
            limit: bound[: links if limit.place == "pipe" else nodes]
            for limit, bound in problem.bounds.items()
        },
        notes=(),
    )


def unchanged_case(case: Case) -> Case:
    nothing = dict.fromkeys(("new_pipes", "prvs", "boundary_valves", "open_limits", "zones"), ())
    uncapped = dict.fromkeys(("max_new_pipes", "max_new_valves", "max_closed_valves"))
    return case.model_copy(update={**nothing, "limits": case.limits.model_copy(update=uncapped)})


def with_steps(problem: Problem, original: Network, shut: Sequence[Sequence[int]] = ()) -> Problem:
    """The problem on other steady states of its network. `shut` has links for each step."""
    network = _built(problem.case, original, problem.network.nodes, problem.network.links)
    network = _with_shut(network, shut or [problem.out_of_service])
    return replace(problem, original=original, network=network)


def _with_shut(network: Network, shut: Sequence[Sequence[int]]) -> Network:
    """One list of links stands for every step."""
    if not any(shut):
        return network
    links = np.arange(len(network.links))
    return replace(network, closed=network.closed | [np.isin(links, each) for each in shut])


def _built(case: Case, original: Network, nodes: Sequence[Node], links: Sequence[Link]) -> Network:
    more_nodes = ((0, 0), (0, len(nodes) - len(original.nodes)))
    more_links = ((0, 0), (0, len(links) - len(original.links)))
    closed = np.pad(original.closed, more_links)
    setting = np.pad(original.setting, more_links, constant_values=np.nan)
    boundary = [original.link_index[valve.pipe] for valve in case.boundary_valves]
    untimed = [str(prv.pipe or prv.valve) for prv in case.prvs if not prv.keep_timed_closures]
    closed[:, boundary + [original.link_index[name] for name in untimed]] = False
    setting[:, boundary] = np.nan
    return replace(
        original,
        nodes=tuple(nodes),
        links=tuple(links),
        demand_m3_s=np.pad(original.demand_m3_s, more_nodes),
        source_head_m=np.pad(original.source_head_m, more_nodes, constant_values=np.nan),
        closed=closed,
        setting=setting,
    )


def fresh_id(wanted: str, taken: Container[str]) -> str:
    """A legal EPANET ID, as close to `wanted` as the IDs in use allow."""
    stem = "".join(c if c.isascii() and (c.isalnum() or c in "_-.") else "_" for c in wanted)
    name, attempt = stem[:MAX_ID_BYTES], 1
    while name in taken:
        attempt += 1
        name = f"{stem[: MAX_ID_BYTES - 1 - len(str(attempt))]}_{attempt}"
    return name


class _Builder:
    def __init__(self, case: Case, original: Network, network_bytes: bytes, label: str) -> None:
        self.case, self.original, self.label = case, original, label
        self.network_bytes = network_bytes
        self.nodes, self.links = list(original.nodes), list(original.links)
        self.node_ids, self.link_ids = set(original.node_index), set(original.link_index)
        self.notes: list[str] = []

    @property
    def inp(self) -> InpFile:
        return parse_inp(self.network_bytes, self.case.network.file)

    def fault(self, entry: str, message: str) -> InputError:
        return InputError(f"{self.label}: {entry}: {message}.")

    def find(self, entry: str, what: str, name: str, index: dict[str, int]) -> int:
        if name not in index:
            raise self.fault(
                entry,
                f"{self.case.network.file} has no {what} {name!r}{suggestion(name, index)}; "
                "use an ID from that file",
            )
        return index[name]

    def junction(self, entry: str, name: str) -> int:
        node = self.find(entry, "node", name, self.original.node_index)
        if self.original.is_source[node]:
            raise self.fault(entry, f"{name!r} is a reservoir or tank; name a junction")
        return node

    def pipe(self, entry: str, name: str) -> int:
        link = self.find(entry, "pipe", name, self.original.link_index)
        if not self.links[link].is_pipe:
            raise self.fault(entry, f"{name!r} is a {self.links[link].kind.name}; name a pipe")
        return link

    def refuse_repeats(self) -> None:
        case = self.case
        for section, key, names in (
            ("new_pipes", "id", [pipe.id for pipe in case.new_pipes]),
            ("prvs", "id", [prv.id for prv in case.prvs]),
            ("prvs", "pipe or valve", [str(prv.pipe or prv.valve) for prv in case.prvs]),
            ("boundary_valves", "id", [valve.id for valve in case.boundary_valves]),
            ("boundary_valves", "pipe", [valve.pipe for valve in case.boundary_valves]),
            ("conditions", "name", [entry.name for entry in case.conditions]),
            ("zones", "id", [zone.id for zone in case.zones]),
            *(("open_limits", "valve", list(limit.valves)) for limit in case.open_limits),
        ):
            for name, count in Counter(names).items():
                if count > 1:
                    raise self.fault(section, f"{key} {name!r} is used twice; change or remove one")

    def check_hydrants(self) -> None:
        if self.case.fire is None:
            return
        listed = [("fire, junctions", *each) for each in Counter(self.case.fire.junctions).items()]
        listed += [("fire, junction_flow_l_s", x, 1) for x in self.case.fire.junction_flow_l_s]
        for entry, name, count in listed:
            self.junction(entry, name)
            if count > 1:
                raise self.fault(entry, f"{name!r} is listed twice; remove the repeat")
            if name in self.case.limits.excluded_junctions:
                raise self.fault(
                    entry, f"{name!r} is also in excluded_junctions; remove it from one of the two"
                )
        if self.original.controlled_links:
            self.notes.append(
                "In a fire, the file's controls and rules do not act: each link that they switch "
                "stays as it was just before."
            )

    def check_conditions(self) -> None:
        for each in self.case.conditions:
            entry = f"conditions {each.name!r}, closed"
            for name, count in Counter(each.closed).items():
                self.find(entry, "link", name, self.original.link_index)
                if count > 1:
                    raise self.fault(entry, f"{name!r} is listed twice; remove the repeat")
            if each.demand_factor == 1 and not each.closed and each.min_pressure_m is None:
                self.notes.append(
                    f"Condition {each.name!r} changes nothing: give it a demand_factor, or links "
                    "that are closed."
                )

    def take_over(self, link: int, by: str) -> None:
        """The design decides this link's state, whatever the file says."""
        name, is_prv = self.links[link].id, self.links[link].kind == LinkKind.PRV
        fixed_open = is_prv and np.isnan(self.original.setting[:, link]).any()
        if link in self.original.controlled_links:
            self.notes.append(f"{by} overrides the file's controls on link {name}.")
            if is_prv and switching(self.inp, name).shuts_by_time:
                self.notes[-1] += (
                    " To have it shut when they shut it, add keep_timed_closures = true."
                )
        elif self.original.closed[:, link].any() or fixed_open:
            self.notes.append(f"{by} overrides the file's status of link {name}.")

    def add_link(self, link: Link) -> int:
        self.links.append(replace(link, id=fresh_id(link.id, self.link_ids)))
        self.link_ids.add(self.links[-1].id)
        return len(self.links) - 1

    def add_junction(self, wanted: str, beside: Node) -> int:
        name = fresh_id(wanted, self.node_ids)
        self.nodes.append(Node(name, NodeKind.JUNCTION, beside.elevation_m, beside.position))
        self.node_ids.add(name)
        return len(self.nodes) - 1

    def add_pipe(self, pipe: NewPipe) -> PipeChoice:
        start, end = (
            self.find(f"new_pipes {pipe.id!r}", "node", name, self.original.node_index)
            for name in (pipe.start, pipe.end)
        )
        low, high, meaning = _ROUGHNESS[self.original.head_loss]
        if not low <= pipe.roughness <= high:
            raise self.fault(
                f"new_pipes {pipe.id!r}",
                f"roughness = {pipe.roughness:g} does not fit the network's head-loss law; "
                f"give {meaning}, from {low:g} to {high:g}",
            )
        diameters = tuple(sorted(pipe.diameters_mm))
        widest_m = diameters[-1] / 1000
        link = Link(pipe.id, LinkKind.PIPE, start, end, pipe.length_m, widest_m, pipe.roughness)
        return PipeChoice(pipe.id, self.add_link(link), diameters)

    def boundary_link(self, valve: str, name: str) -> int:
        """A TCV is built in as fixed open, with its loss coefficient for a minor loss."""
        entry = f"boundary_valves {valve!r}"
        link = self.find(entry, "pipe or TCV", name, self.original.link_index)
        kind = self.links[link].kind
        if kind == LinkKind.CHECK_VALVE:
            raise self.fault(entry, f"EPANET cannot close check valve {name!r}; name another pipe")
        if kind not in (LinkKind.PIPE, LinkKind.TCV):
            raise self.fault(
                entry,
                f"{name!r} is a {kind.name}, and only a pipe or a TCV can be a boundary valve; "
                "name one that is in line with it",
            )
        if kind == LinkKind.TCV and not np.isnan(loss := settings_when_open(self.inp)[link]):
            self.links[link] = replace(self.links[link], minor_loss=max(float(loss), 0.0))
        self.take_over(link, f"Boundary valve {valve}")
        return link

    def add_prv(self, prv: Prv) -> PrvChoice:
        entry = f"prvs {prv.id!r}"
        if prv.valve is None:
            link = self.insert_valve(entry, prv)
        else:
            link = self.find(entry, "valve", prv.valve, self.original.link_index)
            if self.links[link].kind != LinkKind.PRV:
                raise self.fault(entry, f"{prv.valve!r} is not a PRV; name one of the file's PRVs")
            if prv.keep_timed_closures:
                self.check_timer(entry, link)
            else:
                self.take_over(link, f"PRV {prv.id}")
        return PrvChoice(prv.id, link, prv.optional, prv.setting_m, is_new=prv.valve is None)

    def check_timer(self, entry: str, link: int) -> None:
        name = self.links[link].id
        if not switching(self.inp, name).shuts_by_time:
            raise self.fault(
                entry,
                f"keep_timed_closures needs a PRV that is shut by time alone, and {name!r} is "
                "never switched shut, or answers to a level, pressure or flow; remove the key to "
                "override the file, or the entry to leave the valve as it is",
            )
        if self.case.time.hours and self.original.closed[:, link].all():
            raise self.fault(
                entry,
                f"the file's timer has {name!r} shut at all of the case's hours, so nothing "
                "decides its setting; add an hour at which it works, or remove the entry",
            )

    def insert_valve(self, entry: str, prv: Prv) -> int:
        index = self.pipe(entry, str(prv.pipe))
        pipe, into = self.links[index], self.junction(entry, str(prv.into))
        if into not in (pipe.start, pipe.end):
            junctions = (n for n in (pipe.start, pipe.end) if not self.original.is_source[n])
            ends = " or ".join(repr(self.nodes[node].id) for node in junctions) or "another pipe"
            raise self.fault(entry, f"node {prv.into!r} is not on pipe {prv.pipe!r}; use {ends}")
        self.take_over(index, f"PRV {prv.id}")
        inlet, outlet = self.add_junction(f"{prv.id}-in", self.nodes[into]), into
        self.links[index] = (
            replace(pipe, end=inlet) if pipe.end == into else replace(pipe, start=inlet)
        )
        if any(link.kind in _REGULATORS and into in (link.start, link.end) for link in self.links):
            outlet = self.add_junction(f"{prv.id}-out", self.nodes[into])
            size = (_STUB_LENGTH_M, _STUB_WIDENING * pipe.diameter_m, pipe.roughness)
            self.add_link(Link(f"{prv.id}-stub", LinkKind.PIPE, outlet, into, *size))
        return self.add_link(Link(prv.id, LinkKind.PRV, inlet, outlet, diameter_m=pipe.diameter_m))

    def open_groups(self) -> tuple[OpenGroup, ...]:
        return tuple(
            OpenGroup(self.among(f"open_limits entry {n}", "boundary_valves", x.valves), x.at_most)
            for n, x in enumerate(self.case.open_limits, start=1)
        )

    def zones(self) -> tuple[ZoneChoice, ...]:
        return tuple(
            ZoneChoice(
                zone.id,
                self.among(f"zones {zone.id!r}", "prvs", zone.prvs),
                self.among(f"zones {zone.id!r}", "boundary_valves", zone.valves),
            )
            for zone in self.case.zones
        )

    def among(self, entry: str, table: str, names: Sequence[str]) -> tuple[int, ...]:
        """The positions of candidates in one of the case's tables."""
        known = {each.id: index for index, each in enumerate(getattr(self.case, table))}
        for name in names:
            if name not in known:
                what = "PRV" if table == "prvs" else "boundary valve"
                raise self.fault(
                    entry,
                    f"there is no {what} {name!r}{suggestion(name, known)}; use an id from {table}",
                )
        return tuple(dict.fromkeys(known[name] for name in names))

    def has_demand(self) -> Bools:
        time, original = self.case.time, self.original
        if time.schedule_hours:
            return original.demands.ever_drawn(duration_s(time, original))
        return np.any(original.demand_m3_s > 0, axis=0)

    def emits_only(self, has_demand: Bools) -> Bools:
        """An emitter may be a customer, so its junction keeps the pressure of one with demand."""
        limits, nodes = self.case.limits, self.original.nodes
        emits = np.array([node.emitter > 0 for node in nodes]) & ~has_demand
        own = {*limits.junction_min_pressure_m, *limits.excluded_junctions}
        if names := [nodes[node].id for node in np.flatnonzero(emits) if nodes[node].id not in own]:
            self.notes.append(
                f"Junctions that draw only through an emitter keep min_pressure_m, as customers "
                f"do: {first_few(names)}. Where the emitter is a leak, give the junction a lower "
                "limit in [limits.junction_min_pressure_m]."
            )
        return emits

    def bounds(self, limit: StateLimit, draws: Bools, new_pipes: Sequence[PipeChoice]) -> Floats:
        """[node] or [link]. What is added to hold a PRV has no limits."""
        given, original, none = self.case.limits, self.original, limit.sense * np.inf
        usual, no_demand = (getattr(given, key, None) for key in (limit.key, limit.no_demand_key))
        usual, no_demand = (none if each is None else each for each in (usual, no_demand))
        if limit.place == "pipe":
            bound, find = np.full(len(self.links), none), self.pipe
            pipes = np.flatnonzero(original.link_kind <= LinkKind.PIPE)
            bound[[*pipes, *(pipe.link for pipe in new_pipes)]] = usual
        else:
            bound, find = np.full(len(self.nodes), none), self.junction
            bound[: len(draws)] = np.select([original.is_source, draws], [none, usual], no_demand)
        for name, own in getattr(given, limit.own_key).items():
            bound[find(f"limits, {limit.own_key}", name)] = own
        for name in given.excluded_junctions if limit.place == "junction" else ():
            bound[self.junction("limits, excluded_junctions", name)] = none
        return bound

    def check_demand(self, has_demand: Bools, min_pressure_m: Floats) -> None:
        if not has_demand[np.isfinite(min_pressure_m[: len(has_demand)])].any():
            if self.case.time.schedule_hours:
                raise self.fault("network", "no junction has demand in the run; add demands")
            raise self.fault("time, hours", "no junction has demand then; choose other hours")

    def weights(self, min_pressure_m: Floats) -> Floats:
        weight = np.zeros(len(self.nodes))
        for link in self.original.links:
            weight[[link.start, link.end]] += link.length_m / 2
        weight[np.isinf(min_pressure_m)] = 0.0
        if not weight.any():
            raise self.fault("network", "no pipe meets a junction, so AZP is undefined; add pipes")
        return weight / weight.sum()
