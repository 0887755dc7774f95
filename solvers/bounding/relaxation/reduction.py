"""Network reduction: one step's model without trees, and with each chain as one link.

Every state of the full model is one of the reduced model, with the same sums to within
`term_errors`. Only plain links are touched: those with one mode, a curve.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from solvers.minlp.law import losses
from solvers.minlp.model import HIGH, LOW, Box, Model, Series
from solvers.minlp.modes import Kind

Path = list[tuple[int, int]]  # links, each with the node at which it is left


@dataclass(frozen=True, eq=False)
class Reduced:
    model: Model
    box: Box
    modes: Ints  # [mode]: its index in the full model; for a chain, that of its first pipe
    nodes: Ints  # [node]


def reduce_model(model: Model, box: Box) -> Reduced:
    """`model` is as built, for one step."""
    reducer = _Reducer(model, box)
    reducer.fold_trees()
    return reducer.merge_chains()


class _Reducer:
    def __init__(self, model: Model, box: Box) -> None:
        self._model, self._box, self._mode = model, box.copy(), model.first_mode[:-1]
        is_curve = (np.diff(model.first_mode) == 1) & (model.kind[self._mode] == Kind.CURVE)
        self._plain: Bools = is_curve & (model.decision < 0)
        self._demand, self._counted = model.demand.copy(), model.counted.copy()
        self._head_terms, self._constant = model.head_terms.copy(), model.constant_terms.copy()
        self._errors = model.term_errors.copy()
        self._is_kept = np.ones(len(model.demand), dtype=bool)
        self._links_at: list[list[int]] = [[] for _ in model.demand]
        for link, ends in enumerate(zip(model.start.tolist(), model.end.tolist(), strict=True)):
            for node in ends:
                self._links_at[node].append(link)

    def fold_trees(self) -> None:
        """A leaf's flow is its demand, so its head is a fixed way under that of its neighbour."""
        model, head, error = self._model, self._box.head, self._model.loss_tolerance
        folded = list(self._leaves())
        flows = np.array([self._demand[leaf] for _, leaf, _ in folded])
        drops = losses(model.law[self._mode[[link for link, _, _ in folded]]], flows)
        for (_, leaf, stem), drop in zip(folded, drops, strict=True):
            terms, self._is_kept[leaf] = self._head_terms[:, leaf], False
            self._head_terms[:, stem] += terms
            self._constant -= terms * drop
            self._errors += np.abs(terms) * error
            head[stem, LOW] = max(head[stem, LOW], head[leaf, LOW] + drop - error)
            head[stem, HIGH] = min(head[stem, HIGH], head[leaf, HIGH] + drop + error)
            self._counted[stem] |= self._counted[leaf]

    def _leaves(self) -> Iterator[tuple[int, int, int]]:
        """Takes off each leaf of a junction, and gives its link, itself and that junction."""
        waiting = list(range(len(self._demand)))
        while waiting:
            leaf = waiting.pop()
            if not self._has_plain_links(leaf, 1):
                continue
            link = self._links_at[leaf][0]
            (low, high), stem = self._box.flow[self._mode[link]], self._other_end(link, leaf)
            is_possible = low <= self._sign(link, leaf) * self._demand[leaf] <= high
            if is_possible and self._model.is_junction[stem]:
                self._links_at[leaf].clear()
                self._links_at[stem].remove(link)
                self._demand[stem] += self._demand[leaf]
                waiting.append(stem)
                yield link, leaf, stem

    def merge_chains(self) -> Reduced:
        model, box, chains = self._model, self._box, self._chains()
        links = np.array([path[0][0] for _, path in chains], dtype=np.int64)
        counts = np.diff(model.first_mode)[links]
        modes = np.array([k for link in links for k in range(*model.first_mode[link : link + 2])])
        modes, first_mode = modes.astype(np.int64), np.append(0, np.cumsum(counts))
        flow, drop, flow_terms = box.flow[modes], box.drop[modes], model.flow_terms[:, links]
        pipes = [(modes[[k]], np.zeros(1), np.zeros((3, 1)), [-np.inf]) for k in range(len(modes))]
        for link, (start, path) in enumerate(chains):
            if len(path) > 1:
                mode = first_mode[link]
                pipes[mode], flow[mode], flow_terms[:, link] = self._merge(start, path)
                drop[mode] = box.drop[pipes[mode][0], HIGH].sum() * np.array([-1, 1])
        ends = np.array([(start, path[-1][1]) for start, path in chains], dtype=np.int64)
        nodes, index = np.flatnonzero(self._is_kept), np.cumsum(self._is_kept) - 1
        laws, drawn, loss_terms, least = (np.hstack(part) for part in zip(*pipes, strict=True))
        first = np.cumsum([0, *(len(each[0]) for each in pipes)])
        reduced = model._replace(
            start=index[ends[:, 0]],
            end=index[ends[:, 1]],
            first_mode=first_mode,
            link=np.repeat(np.arange(len(links)), counts),
            kind=model.kind[modes],
            law=model.law[laws],
            end_head=model.end_head[modes],
            option=model.option[modes],
            decision=model.decision[links],
            is_junction=model.is_junction[nodes],
            counted=self._counted[nodes],
            demand=(self._demand * model.is_junction)[nodes],
            head_terms=np.ascontiguousarray(self._head_terms[:, nodes]),
            flow_terms=np.ascontiguousarray(flow_terms),
            constant_terms=self._constant,
            term_errors=self._errors,
            series=Series(first, drawn, np.ascontiguousarray(loss_terms), least),
        )
        return Reduced(reduced, Box(box.alive[modes], flow, drop, box.head[nodes]), modes, nodes)

    def _merge(
        self, start: int, path: Path
    ) -> tuple[tuple[Ints, Floats, Floats, list[float]], Floats, Floats]:
        """A chain's pipes, its range of flow and its flow terms. Its ends take the inner nodes."""
        links, inner = [link for link, _ in path], [node for _, node in path[:-1]]
        signs = np.array([self._sign(link, node) for link, node in path])
        drawn = np.append(0.0, np.cumsum(self._demand[inner]))
        ranges = np.sort(self._box.flow[self._mode[links]] * signs[:, None]) + drawn[:, None]
        by_flow = self._model.flow_terms[:, links] * signs
        beyond = np.cumsum(self._head_terms[:, inner[::-1]], axis=1)[:, ::-1]
        self._is_kept[inner] = False
        self._constant -= by_flow @ drawn
        self._head_terms[:, start] += beyond[:, 0]
        self._demand[path[-1][1]] += drawn[-1]
        least = [*self._box.head[inner, LOW], -np.inf]
        pipes = self._mode[links], drawn, np.column_stack([beyond, np.zeros(3)]), least
        return pipes, np.array([ranges[:, LOW].max(), ranges[:, HIGH].min()]), by_flow.sum(axis=1)

    def _chains(self) -> list[tuple[int, Path]]:
        """Each starts at a node that is kept, and ends at another. Most have one link."""
        model, nodes = self._model, range(len(self._demand))
        is_inner = [self._has_plain_links(node, 2) for node in nodes]
        unused, chains = {link for links in self._links_at for link in links}, []
        for start in sorted(nodes, key=is_inner.__getitem__):  # rings of inner nodes come last
            for link in self._links_at[start]:
                if link not in unused:
                    continue
                is_inner[start], path = False, [(link, self._other_end(link, start))]
                while is_inner[node := path[-1][1]]:
                    onward = next(each for each in self._links_at[node] if each != path[-1][0])
                    path.append((onward, self._other_end(onward, node)))
                unused -= {each for each, _ in path}
                half = len(path) // 2 if node == start else 0
                parts = [(start, path[:half]), (path[half - 1][1] if half else start, path[half:])]
                chains += [part for part in parts if part[1]]
        # A link that stands alone keeps its own direction.
        return [
            (start, path) if path[1:] else (model.start[path[0][0]], self._alone(path[0][0]))
            for start, path in chains
        ]

    def _alone(self, link: int) -> Path:
        return [(link, int(self._model.end[link]))]

    def _has_plain_links(self, node: int, count: int) -> bool:
        links = self._links_at[node]
        return (
            len(set(links)) == len(links) == count
            and bool(self._model.is_junction[node])
            and all(self._plain[link] for link in links)
        )

    def _other_end(self, link: int, node: int) -> int:
        return int(self._model.start[link] + self._model.end[link] - node)

    def _sign(self, link: int, towards: int) -> float:
        return 1.0 if self._model.end[link] == towards else -1.0
