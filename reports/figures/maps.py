"""Maps of a network: its candidates, a design, and a value at each junction."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from reports.figures.axes_units import show_in
from reports.figures.charts import ALERT, INK, MUTED, PALETTE, shortened
from reports.figures.layout import node_positions
from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.limits import PRESSURE_TOLERANCE_M
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.quantities import Unit, units_of

PIPE_GREY = "#aab4be"
MAX_LABELS = 24
MANY_VALVES = 12  # more boundary valves get smaller marks, no names, and no row of their own
_ZONE_COLOURS = (PALETTE[0], *PALETTE[2:])  # PRVs have the other
MAX_VECTORS = 5000  # more dots or links are drawn as a picture, which does not grow with them


class NetworkMap:
    """Lays the network out once. Each `draw_` method is a painter for `charts.chart`."""

    def __init__(self, problem: Problem):
        self.problem, network = problem, problem.network
        self.positions = node_positions(network)
        self._ends = self.positions[np.column_stack([network.start, network.end])]
        candidates = {pipe.link for pipe in problem.new_pipes}
        candidates |= {valve.link for valve in problem.boundary_valves}
        self.fixed_links = [link for link in range(len(network.links)) if link not in candidates]
        self.node_size = float(np.clip(270 / np.sqrt(len(network.nodes)), 3, 36))

    def valve_position(self, link: int) -> Floats:
        """The middle of a link; for a PRV, which has no length, a little way up its pipe."""
        network = self.problem.network
        inlet = network.start[link]
        if inlet < len(self.problem.original.nodes) or network.link_kind[link] != LinkKind.PRV:
            return self._ends[link].mean(axis=0)
        touching = (network.start == inlet) | (network.end == inlet)
        pipe = next(each for each in np.flatnonzero(touching) if each != link)
        return self._ends[pipe].mean(axis=0)

    def draw_candidates(self, axes: Axes) -> None:
        """The network, with every candidate pipe and valve."""
        problem = self.problem
        self._draw_network(axes)
        junctions = self.positions[problem.counted]
        _dots(axes, junctions, self.node_size / 3, color="#7d8894", linewidths=0, zorder=3)
        pipes = [pipe.link for pipe in problem.new_pipes]
        valves = [valve.link for valve in problem.boundary_valves]
        self._draw_links(axes, pipes, PALETTE[0], 1.6, "--", "Candidate pipe")
        self._draw_links(axes, valves, PIPE_GREY, 0.9)
        outages = [name for entry in problem.case.conditions for name in entry.closed]
        shut = [problem.original.link_index[name] for name in dict.fromkeys(outages)]
        self._draw_links(axes, shut, PALETTE[3], 2.4, "-", "Shut in a condition")
        self._draw_valves(axes, valves, "D", PALETTE[2], "Boundary valve")
        self._draw_valves(axes, [prv.link for prv in problem.prvs], "v", PALETTE[1], "PRV")
        named = problem.boundary_valves if len(valves) <= MANY_VALVES else ()
        choices: tuple[Any, ...] = (*problem.prvs, *named, *problem.new_pipes)
        self._label(axes, [(choice.link, choice.id) for choice in choices])
        _legend(axes)

    def draw_zones(self, axes: Axes, zones: dict[str, Bools], design: Designs) -> None:
        """`zones` has each one's nodes, from the largest. The smallest share a colour."""
        network = self.problem.network
        self._draw_network(axes)
        self._draw_design(axes, design)
        groups = list(zones.items())
        if len(groups) > len(_ZONE_COLOURS):
            last = len(_ZONE_COLOURS) - 1
            rest = np.logical_or.reduce([nodes for _, nodes in groups[last:]])
            groups[last:] = [(f"{groups[last][0]} to {groups[-1][0]}", rest)]
        for (name, nodes), colour in zip(groups, _ZONE_COLOURS, strict=False):
            inner = nodes[network.start] & nodes[network.end]
            inner[[pipe.link for pipe in self.problem.new_pipes]] = False
            self._draw_links(axes, np.flatnonzero(inner).tolist(), colour, 1.4)
            style = {"color": colour, "linewidths": 0, "zorder": 4, "label": name}
            _dots(axes, self.positions[nodes], self.node_size, **style)
        own = np.flatnonzero(network.link_kind == LinkKind.PRV)
        own = np.setdiff1d(own, [prv.link for prv in self.problem.prvs])
        self._draw_valves(axes, own.tolist(), "v", MUTED, "Other PRV")
        _legend(axes)

    def draw_pressure(
        self, axes: Axes, pressure_m: Floats, design: Designs | None = None, title: str = ""
    ) -> None:
        """`pressure_m` is indexed by node."""
        shown = np.where(self.problem.counted, pressure_m, np.nan)
        self._draw_values(
            axes, shown, design, title, "viridis", "Pressure", (None, scale_top(shown))
        )

    def draw_fire_pressure(
        self, axes: Axes, pressure_m: Floats, highest_m: float, design: Designs | None, title: str
    ) -> None:
        """On a scale from the limit to `highest_m`, so that two maps can be compared."""
        limit_m = self.problem.fire_pressure_m
        is_short = pressure_m < limit_m - PRESSURE_TOLERANCE_M
        if is_short.any():
            label = f"Under {units_of(self.problem.network).pressure.brief(limit_m)}"
            style = {"color": ALERT, "linewidths": 0, "zorder": 4.5, "label": label}
            _dots(axes, self.positions[is_short], 1.3 * self.node_size, **style)
        shown, scale = (
            np.where(is_short, np.nan, pressure_m),
            (limit_m, np.fmax(highest_m, limit_m + 1)),
        )
        self._draw_values(axes, shown, design, title, "viridis", "Pressure in a fire", scale)

    def draw_fire_flow(
        self,
        axes: Axes,
        flow_l_s: Floats,
        asked_l_s: Floats,
        highest_l_s: float,
        design: Designs | None,
        title: str,
    ) -> None:
        """Flows are indexed by node. A hydrant that gives less than is asked of it is ringed."""
        if (is_short := flow_l_s < 0.995 * asked_l_s).any():
            style = {"color": ALERT, "linewidths": 0, "zorder": 3.5, "label": "Under its fire flow"}
            _dots(axes, self.positions[is_short], 2.6 * self.node_size, **style)
        scale, unit = (0.0, np.fmax(highest_l_s, 1e-3)), units_of(self.problem.network).flow
        self._draw_values(axes, flow_l_s, design, title, "viridis", "Available flow", scale, unit)

    def draw_deficits(
        self, axes: Axes, deficit_m: Floats, design: Designs | None = None, title: str = ""
    ) -> None:
        """Colours the junctions that are short of pressure. `deficit_m` is indexed by node."""
        kept = self.positions[self.problem.counted & ~(deficit_m > 0)]
        _dots(axes, kept, self.node_size / 3, color=PIPE_GREY, linewidths=0, zorder=3)
        shown = np.where(deficit_m > 0, deficit_m, np.nan)
        self._draw_values(axes, shown, design, title, "YlOrRd", "Pressure deficit", (0, None))

    def _draw_values(
        self,
        axes: Axes,
        values: Floats,
        design: Designs | None,
        title: str,
        colours: str,
        label: str,
        scale: tuple[float | None, float | None] = (None, None),
        unit: Unit | None = None,
    ) -> None:
        self._draw_network(axes)
        self._draw_design(axes, design)
        axes.set_title(title)
        shown = np.isfinite(values)
        if shown.any():
            dots = _dots(axes, self.positions[shown], self.node_size, c=values[shown], zorder=4)
            dots.set(cmap=colours, edgecolor=INK, linewidth=0.3 * (self.node_size > 15))
            dots.set_clim(*scale)
            extend = "max" if values[shown].max() > dots.get_clim()[1] else "neither"
            bar = axes.figure.colorbar(dots, ax=axes, shrink=0.7, aspect=28, extend=extend)
            show_in(bar.ax.yaxis, unit or units_of(self.problem.network).pressure, label)
            bar.outline.set_linewidth(0)
            if bar.solids:
                bar.solids.set(rasterized=False, edgecolor="face")
        _legend(axes)

    def _draw_network(self, axes: Axes) -> None:
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        self._draw_links(axes, self.fixed_links, PIPE_GREY, 0.9)
        sources = self.positions[self.problem.network.is_source]
        _dots(axes, sources, 34, color=INK, marker="s", zorder=5, label="Reservoir or tank")

    def _draw_design(self, axes: Axes, design: Designs | None) -> None:
        problem = self.problem
        valves = np.array([valve.link for valve in problem.boundary_valves], dtype=int)
        self._draw_links(axes, valves.tolist(), PIPE_GREY, 0.9)
        if design is None:
            return
        sizes = zip(problem.new_pipes, design.diameter_mm[0], strict=True)
        built = [(pipe.link, pipe.id) for pipe, size in sizes if size]
        fitted = zip(problem.prvs, design.installed[0], strict=True)
        prvs = [(prv.link, prv.id) for prv, installed in fitted if installed]
        self._draw_links(axes, [link for link, _ in built], PALETTE[0], 2.4, "-", "New pipe")
        self._draw_valves(axes, valves[~design.is_open[0]].tolist(), "X", ALERT, "Closed valve")
        self._draw_valves(axes, [link for link, _ in prvs], "v", PALETTE[1], "PRV")
        self._label(axes, prvs + built)

    def _draw_links(
        self,
        axes: Axes,
        links: list[int],
        colour: str,
        width: float,
        dash: str = "-",
        label: str = "",
    ) -> None:
        if links:
            breaks = np.full((len(links), 1, 2), np.nan)
            path = np.concatenate([self._ends[links], breaks], axis=1).reshape(-1, 2)
            (line,) = axes.plot(*path.T, dash, color=colour, linewidth=width, label=label or None)
            line.set_rasterized(len(links) > MAX_VECTORS)

    def _draw_valves(
        self, axes: Axes, links: list[int], mark: str, colour: str, label: str
    ) -> None:
        if links:
            places = np.array([self.valve_position(link) for link in links])
            size, layer = (46, 6) if mark == "v" or len(links) <= MANY_VALVES else (30, 5.2)
            marks = _dots(axes, places, size, color=colour, marker=mark, zorder=layer, label=label)
            marks.set(edgecolor="white", linewidth=0.5)

    def _label(self, axes: Axes, names: Sequence[tuple[int, str]]) -> None:
        """Name each link at a free corner. A name that finds none is left out."""
        panel_in = np.array(axes.get_position().size) * axes.figure.bbox.size / axes.figure.dpi
        unit_in = (panel_in / np.maximum(self.positions.max(axis=0), 0.01)).min()
        taken: list[tuple[float, float, float]] = []
        for link, name in names[:MAX_LABELS]:
            (x, y), name = self.valve_position(link), shortened(name)
            reach = 0.032 * len(name) / unit_in  # half the name's width, roughly
            for rise, side in product((5, -10), (-1,) if x > 0.9 else (1, -1)):  # rise in points
                across, up = x + side * reach, y + rise / 72 / unit_in
                if any(
                    abs(across - cx) <= reach + r and abs(up - cy) <= 0.13 / unit_in
                    for cx, cy, r in taken
                ):
                    continue
                taken.append((across, up, reach))
                text = axes.annotate(name, (x, y), (4 * side, rise), textcoords="offset points")
                text.set(
                    fontsize=7, zorder=5.5, in_layout=False, ha="left" if side > 0 else "right"
                )
                text.set_bbox({"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.6})
                break


def scale_top(values: Floats) -> float:
    """The highest value, unless a few, as at a pump's outlet, would flatten all the others."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.nan
    low, usual, high = np.percentile(known, [0, 95, 100])
    return float(usual if 0 < usual - low < high - usual else high)


def _dots(axes: Axes, points: Floats, size: float, **style: Any) -> PathCollection:
    return axes.scatter(
        points[:, 0], points[:, 1], size, rasterized=len(points) > MAX_VECTORS, **style
    )


def _legend(axes: Axes) -> None:
    alone = axes.get_subplotspec().get_gridspec().ncols == 1  # type: ignore[union-attr]
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4 if alone else 2)
