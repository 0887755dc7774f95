"""The reduced model must hold every state of EPANET's, with the same sums."""

import numpy as np
import pytest

from scenarios.judging.referee import judge
from scenarios.simulation.steady_state import Simulator
from solvers.bounding.relaxation.chains import new_fits
from solvers.bounding.relaxation.reduction import reduce_model
from solvers.contract import TRUE_LAWS
from solvers.minlp.model import HIGH, LOW, build_model, sums
from solvers.minlp.modes import EPANET
from solvers.minlp.translation import simulated
from tests.builders import make_problem, random_designs
from tests.solvers.bounding.random_zones import LAWS, random_zone

RING_WITH_TREES = """\
[JUNCTIONS]
A 0 1
B 0 1
C 0 1
D 0 1
E 0 1
F 0 1
[RESERVOIRS]
R 60
[PIPES]
RA R A 100 150 120
AB A B 100 150 120
BC B C 100 150 120
CD C D 100 150 120
DA D A 100 150 120
BE B E 100 150 120
FE F E 100 150 120
[OPTIONS]
Units LPS
[END]
"""


def reduced_state(full, reduced, flow, head):
    """A link's flow is that of its first pipe, which may run the other way."""
    model, links = reduced.model, full.link[reduced.modes[reduced.model.first_mode[:-1]]]
    forwards = full.start[links] == reduced.nodes[model.start]
    return flow[links] * np.where(forwards, 1, -1), head[reduced.nodes]


def test_trees_go_and_a_ring_becomes_two_links():
    reduced = reduce_model(*build_model(make_problem(RING_WITH_TREES), "hazen-williams", EPANET))
    assert sorted(np.diff(reduced.model.series.first)) == [1, 2, 2]
    assert reduced.model.demand.sum() == pytest.approx(0.6, rel=1e-4)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("width", [1.0, 0.01])
def test_the_fitted_sums_and_limits_hold_at_epanets_states(law, width):
    checked = 0
    for seed in range(6):
        problem = random_zone(seed, law, trickles=seed % 2)
        full, box = build_model(problem, TRUE_LAWS[law], EPANET)
        reduced, designs = reduce_model(full, box), random_designs(problem, 30, seed)
        model, random = reduced.model, np.random.default_rng(seed)
        assert len(model.start) < 0.75 * len(full.start)
        with Simulator(problem) as simulator:
            for row in np.flatnonzero(judge(problem, designs).feasible)[:5].tolist():
                state = simulated(simulator, designs[row])
                (flow, head), around = reduced_state(full, reduced, *state), reduced.box.copy()
                reach = width * np.abs(flow).max() * random.random(around.flow.shape)
                around.flow[:] = flow[model.link, None] + reach * [-1, 1]
                fits = new_fits(model, around)
                rest = sums(full, *state) - fits.head_terms @ head - fits.flow_terms @ flow
                assert np.all(
                    (fits.constant[:, LOW] - 1e-5 <= rest) & (rest <= fits.constant[:, HIGH] + 1e-5)
                )
                assert width == 1 or np.ptp(fits.constant, axis=1).max() < 0.01
                assert np.all(head >= around.head[:, LOW])
                link, floor = np.nonzero(np.isfinite(fits.floors[..., 2]))
                (a, b, limit), start = fits.floors[link, floor].T, head[model.start[link]]
                assert np.all(a * flow[link] + b * (start - head[model.end[link]]) - start <= limit)
                checked += 1
    assert checked >= 10
