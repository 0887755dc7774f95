"""Where to draw each node: at the file's coordinates, or in a layout computed from its pipes."""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.sparse.linalg import spsolve

from scenarios.arrays import Floats, Ints
from scenarios.network import Network

PIVOTS = 60
STRESS_ROUNDS = 120


def has_coordinates(network: Network) -> bool:
    """Whether the file places most nodes, and not all at one spot."""
    known = [node.position for node in network.nodes if node.position is not None]
    most = 2 * len(known) >= len(network.nodes)
    return most and len(set(known)) > 1 and bool(np.isfinite(known).all())


def node_positions(network: Network) -> Floats:
    """[node, 2], scaled so that the longer side runs from 0 to 1."""
    count = len(network.nodes)
    links = coo_array((np.ones(len(network.links)), (network.start, network.end)), (count, count))
    graph = csr_array(links + links.T > 0).astype(float)
    positions = _given(network, graph) if has_coordinates(network) else _computed(graph)
    positions -= positions.min(axis=0)
    return positions / (positions.max() or 1.0)


def _given(network: Network, graph: csr_array) -> Floats:
    """A node without coordinates goes to the mean of its neighbours."""
    positions = np.array([node.position or (np.nan, np.nan) for node in network.nodes])
    missing = np.isnan(positions[:, 0])
    positions -= positions[~missing].mean(axis=0)
    if missing.any():
        rows = csr_array(laplacian(graph))[missing]
        # The small diagonal anchors a part of the network that has no coordinates at all.
        springs = rows[:, missing] + diags_array(np.full(missing.sum(), 1e-9))
        positions[missing] = spsolve(springs.tocsc(), -rows[:, ~missing] @ positions[~missing])
    return positions


def _computed(graph: csr_array) -> Floats:
    """Pivot MDS (Brandes & Pich 2007), refined by sparse stress (Ortmann et al. 2016)."""
    count = graph.shape[0]
    pivots, hops = _pivot_distances(graph)
    squared = hops**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    _, strength, axes = np.linalg.svd(centred, full_matrices=False)
    start = (axes[0] * np.sqrt(strength[0])) + 1j * (axes[1] * np.sqrt(strength[1]))
    place = start * hops.max() / (np.ptp(start.real) or 1.0)
    place += 0.1 * np.exp(2.4j * np.arange(count))  # parts nodes that start at one spot

    near = (graph + graph @ graph > 0).tocoo()
    adjacent = graph[near.row, near.col] > 0
    node = np.concatenate([near.row, np.tile(np.arange(count), len(pivots))])
    other = np.concatenate([near.col, np.repeat(pivots, count)])
    wanted = np.concatenate([np.where(adjacent, 1.0, 2.0), hops.ravel()])
    stands_for = np.concatenate([np.ones(near.nnz), np.full(hops.size, count / len(pivots))])
    weight = (node != other) * stands_for / np.maximum(wanted, 1.0) ** 2
    total = np.bincount(node, weight, count)
    for _ in range(STRESS_ROUNDS):
        apart = place[node] - place[other]
        pull = weight * (place[other] + wanted * apart / np.maximum(np.abs(apart), 1e-9))
        target = np.bincount(node, pull.real, count) + 1j * np.bincount(node, pull.imag, count)
        place += 0.8 * (target / total - place)
    return np.column_stack([place.real, place.imag])


def _pivot_distances(graph: csr_array) -> tuple[Ints, Floats]:
    """Nodes far from each other, and the number of links from each of them to every node."""
    pivots, rows = [], []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(min(PIVOTS, graph.shape[0])):
        pivots.append(int(nearest.argmax()))
        rows.append(shortest_path(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows)
    return np.array(pivots), np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
