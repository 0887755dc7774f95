"""What is left of a network for Newton's method, against a count by hand."""

import numpy as np
import pytest

from solvers.hydraulics.model import build_model
from tests.builders import make_problem

# A main from R to A. From A, two ways to B, a ring through E and F, and a tree of G, H and I.
PIPES = ("RA", "AC", "DC", "DB", "AB", "BS", "AE", "EF", "FA", "CG", "HG", "GI")
NETWORK = (
    "[RESERVOIRS]\nR 60\nS 55\n[JUNCTIONS]\n"
    + "".join(f"{node} 10 {int(node != 'I')}\n" for node in "ABCDEFGHI")
    + "[PIPES]\n"
    + "".join(f"{pipe} {pipe[0]} {pipe[1]} 100 150 120\n" for pipe in PIPES)
    + "[OPTIONS]\nUnits LPS\n"
)
VALVE = '[[boundary_valves]]\nid = "V"\npipe = "GI"\n'


def reduced(problem, pressure_driven=False):
    return build_model(problem, pressure_driven)[1].reduction


@pytest.mark.parametrize(
    ("addition", "choices", "pressure_driven", "core"),
    [
        ("", "", False, "ABFRS"),
        ("[EMITTERS]\nH 0.1\n", "", False, "ABCFHRS"),
        ("", VALVE, False, "ABCFGIRS"),
        ("", "", True, "ABCDEFGHRS"),
    ],
)
def test_only_what_a_design_or_a_pressure_can_change_stays(
    addition, choices, pressure_driven, core
):
    problem = make_problem(NETWORK + addition, choices)
    kept = reduced(problem, pressure_driven).nodes
    assert sorted(problem.network.nodes[node].id for node in kept) == list(core)


def test_a_tree_carries_its_demands_and_a_chain_hands_them_out():
    problem = make_problem(NETWORK)
    reduction = reduced(problem)
    links = [problem.network.link_index[name] for name in ("CG", "HG", "GI", "AC", "DC", "DB")]
    known_l_s = 1000 * reduction.known_flow_m3_s[0, links]
    np.testing.assert_allclose(known_l_s, [2, -1, 0, 0, 3, -4], rtol=1e-5)  # EPANET's litre
    assert reduction.sign[links].tolist() == [0, 0, 0, 1, -1, 1]
