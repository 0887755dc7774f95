from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path

from benchmarks.grid_town import grid_town
from comparison.analysis.certificate import Certificate
from reports.figures.charts import chart
from reports.figures.front_plots import band_outline
from reports.figures.layout import has_coordinates, node_positions
from reports.figures.maps import NetworkMap
from tests.builders import TRIANGLE, make_problem
from tests.run_builders import bound_rows


def test_the_band_follows_steps_and_slopes_and_holds_every_possible_front():
    steps = bound_rows(
        "a", [0.2, 0.4, 0.7], [18, 24, np.inf], slope_m=[10, 0, 0], up_to=[0.4, 1, 1]
    )
    front = pd.DataFrame({"azp_m": [20.0, 25.0, 40.0], "resilience": [0.25, 0.45, 0.6]})
    curve = Certificate(steps, front.assign(id="", feasible=True), "hazen-williams").curve()
    band = Path(band_outline(curve, front, ((10, 50), (0.1, 0.8))))
    points = np.random.default_rng(0).uniform((10, 0.2), (50, 0.8), (3000, 2))

    def is_possible(azp_m, resilience):
        ruled_out = (steps["resilience_at_least"] <= resilience) & (steps["azp_at_least_m"] > azp_m)
        beaten = (front["azp_m"] <= azp_m) & (front["resilience"] >= resilience)
        return not (ruled_out.any() or beaten.any() or azp_m < 18 + 10 * (resilience - 0.2))

    assert band.contains_points(points).tolist() == [is_possible(*point) for point in points]


def test_a_grid_without_coordinates_is_laid_out_as_a_grid():
    side = 20
    names = np.arange(side * side).reshape(side, side)
    ends = [*zip(names[:-1].flat, names[1:].flat, strict=True)]
    ends += zip(names[:, :-1].flat, names[:, 1:].flat, strict=True)
    pipes = "".join(f"P{n} {a} {b} 100 200 120\n" for n, (a, b) in enumerate([*ends, ("R", 0)]))
    junctions = "".join(f"{name} 0 0.1\n" for name in names.flat)
    inp = f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\nR 60\n[PIPES]\n{pipes}[OPTIONS]\nUnits LPS\n"
    network = make_problem(inp).network
    drawn = node_positions(network)[: side * side]
    true = np.array([divmod(int(node.id), side) for node in network.nodes[: side * side]])

    def distances(points):
        return np.linalg.norm(points[:, None] - points, axis=2).ravel()

    assert not has_coordinates(network)
    assert np.corrcoef(distances(drawn), distances(true))[0, 1] > 0.98


def test_a_node_without_coordinates_sits_between_its_neighbours():
    inp = TRIANGLE.replace("[END]", "[COORDINATES]\nR 100 100\nA 110 100\nC 120 110\n[END]")
    network = make_problem(inp).network
    assert node_positions(network)[network.node_index["B"]] == pytest.approx((0.75, 0.25))


def test_a_large_map_does_not_grow_with_its_junctions():
    problem = grid_town(100, 100)
    positions = {
        node.id: (index % 100.0, index // 100.0) for index, node in enumerate(problem.network.nodes)
    }
    nodes = tuple(replace(node, position=positions[node.id]) for node in problem.network.nodes)
    drawing = NetworkMap(replace(problem, network=replace(problem.network, nodes=nodes)))
    svg = chart("map", "", drawing.draw_candidates).svg
    assert "<image" in svg and svg.count("<use") < 100
