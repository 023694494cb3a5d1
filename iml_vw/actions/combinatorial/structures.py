"""The built-in combinatorial sets: subsets, matchings and paths."""

import math
from collections.abc import Hashable, Iterable
from graphlib import CycleError, TopologicalSorter

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from iml_vw.actions.combinatorial.base import Selections
from iml_vw.base.arrays import Indices, Matrix, Vector
from iml_vw.base.compiled import kernel
from iml_vw.base.errors import DataError, SettingError, shown


class Subsets(Selections):
    """Any `size` of `items` things. An action is their numbers, from 0, in rising order.

    Examples
    --------
    >>> pairs = Subsets(4, 2)
    >>> pairs.id_of(pairs.argmax(np.array([[3.0, 1.0, -2.0, 5.0]]))[0])
    (0, 3)
    """

    def __init__(self, items: int, size: int) -> None:
        if not 1 <= size <= items:
            raise SettingError(f"a subset of {items} items has a size from 1 to that, not {size}")
        super().__init__(items)
        self.size = size

    def argmax(self, directions: Matrix) -> Matrix:
        chosen = np.zeros(directions.shape)
        places = np.argpartition(directions, -self.size, axis=1)[:, -self.size :]
        np.put_along_axis(chosen, places, 1.0, axis=1)
        return chosen

    def describe(self) -> str:
        return f"{_count(math.comb(self.width, self.size))} subsets of {self.size} in {self.width}"


class Matchings(Selections):
    """The ways to pair rows with columns, each at most once, until the smaller side is used up.

    An action lists its cells in rising order. `divmod(cell, columns)` is a row and its column.

    Examples
    --------
    >>> jobs = Matchings(2, 2)
    >>> jobs.id_of(jobs.argmax(np.array([[5.0, 4.0, 3.0, 1.0]]))[0])
    (1, 2)
    """

    def __init__(self, rows: int, columns: int) -> None:
        if min(rows, columns) < 1:
            raise SettingError("a matching needs a row and a column")
        super().__init__(rows * columns)
        self.shape = rows, columns

    def argmax(self, directions: Matrix) -> Matrix:
        chosen = np.zeros((len(directions), *self.shape))
        for cells, gains in zip(chosen, directions.reshape(chosen.shape), strict=True):
            cells[linear_sum_assignment(gains, maximize=True)] = 1
        return chosen.reshape(directions.shape)

    def describe(self) -> str:
        count = math.perm(max(self.shape), min(self.shape))
        return f"{_count(count)} matchings of {self.shape[0]} with {self.shape[1]}"


@kernel
def _best_paths(
    directions: Matrix, order: Indices, tails: Indices, heads: Indices, nodes: int
) -> Matrix:
    """From node 0 to node 1. In `order`, every edge into a node comes before those out of it."""
    chosen = np.zeros(directions.shape)
    arrivals = np.zeros(nodes, np.int64)
    for row in range(len(directions)):
        gains = np.full(nodes, -np.inf)
        gains[0] = 0
        for edge in order:
            gain = gains[tails[edge]] + directions[row, edge]
            if gains[heads[edge]] == -np.inf or gain > gains[heads[edge]]:
                gains[heads[edge]], arrivals[heads[edge]] = gain, edge
        node = 1
        while node:
            chosen[row, arrivals[node]] = 1
            node = tails[arrivals[node]]
    return chosen


class Paths(Selections):
    """The routes from `source` to `target`. An action is its edges' numbers, in the route's order.

    The best route is a shortest path under costs of either sign, which has no quick answer where
    the edges form a cycle: such a graph is refused.

    Parameters
    ----------
    edges
        Directed pairs of nodes, numbered from 0 as they come. A pair may come more than once.
    source, target
        Where every route starts and ends.

    Examples
    --------
    >>> roads = Paths([("home", "bridge"), ("bridge", "work"), ("home", "work")], "home", "work")
    >>> roads.routes, roads.id_of(roads.argmax(-np.array([[2.0, 2.0, 5.0]]))[0])
    (2, (0, 1))
    """

    def __init__(
        self, edges: Iterable[tuple[Hashable, Hashable]], source: Hashable, target: Hashable
    ) -> None:
        nodes = {source: 0, target: 1}
        pairs = [[nodes.setdefault(node, len(nodes)) for node in edge] for edge in edges]
        if source == target or not pairs or any(len(pair) != 2 for pair in pairs):
            raise DataError(
                "a graph needs edges of two nodes each, and a target besides its source"
            )
        super().__init__(len(pairs))
        self.nodes = len(nodes)
        self.tails, self.heads = np.array(pairs).T.copy()
        usable = np.flatnonzero((self.tails != 1) & (self.heads != 0))
        ends = self.tails[usable], self.heads[usable]
        graph = csr_array((np.ones(len(usable)), ends), (self.nodes,) * 2)
        onward = np.isin(ends[0], breadth_first_order(graph, 0)[0])
        usable = usable[onward & np.isin(ends[1], breadth_first_order(graph.T, 1)[0])]
        if not len(usable):
            raise DataError(f"no route leads from {shown(source)} to {shown(target)}")
        sorter: TopologicalSorter[int] = TopologicalSorter()
        for edge in usable:
            sorter.add(pairs[edge][1], pairs[edge][0])
        try:
            places = {node: place for place, node in enumerate(sorter.static_order())}
        except CycleError as error:
            cycle = " > ".join(str(list(nodes)[node]) for node in error.args[1])
            raise DataError(f"the edges form a cycle, {shown(cycle)}: keep one way") from None
        self.order = np.array(sorted(usable, key=lambda edge: places[pairs[edge][0]]))

    @property
    def routes(self) -> int:
        """How many there are."""
        counts = [1] + [0] * self.nodes
        for edge in self.order:
            counts[self.heads[edge]] += counts[self.tails[edge]]
        return counts[1]

    def argmax(self, directions: Matrix) -> Matrix:
        return _best_paths(directions, self.order, self.tails, self.heads, self.nodes)

    def id_of(self, key: Vector) -> tuple[int, ...]:
        return tuple(self.order[key[self.order] > 0].tolist())

    def describe(self) -> str:
        return f"{_count(self.routes)} routes over {self.width} edges"


def _count(count: int) -> str:
    return f"{count:,}" if count < 10**18 else f"over 10^{len(str(count)) - 1}"
