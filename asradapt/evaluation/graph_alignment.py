"""The alignment of two graphs of readings at sclite's costs.

The usual readings are aligned first, which is quick. Then each stretch between two runs of right
words is aligned again over all its routes, if it has an error and a choice.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asradapt.evaluation.reading_graph import ReadingGraph, Route
from asradapt.runtime.kernels import kernel
from asradapt.text.spellings import common_spellings
from asradapt.transcript.edit_distance import aligned_places

# sclite's costs in thousandths. An unusual route costs one, to settle ties.
_GAP, _OPTIONAL_GAP, _SUBSTITUTION, _NEVER = 3000, 2000, 4000, 1 << 40
_GAP_SIDE = None, None
_ANCHOR = 3  # right words on either side of a cut
_SHORTEST_STRETCH, _LONGEST_STRETCH = 100, 400  # pairs
_MOST_CELLS = 30_000_000  # A larger stretch keeps its first alignment.


class Step(NamedTuple):
    """A reference word and a recognised one, with their places in `Reference.words`.

    A right word is spelled as in the reference. An optional word that was left out is right, and
    has no `heard_place`.
    """

    spoken: str | None
    heard: str | None
    spoken_place: int | None
    heard_place: int | None


class _Arc(NamedTuple):
    start: tuple[int, int]
    end: tuple[int, int]
    word: str | None
    place: int | None
    toll: int
    gap: int
    substitution: int


def align_graphs(reference: ReadingGraph, hypothesis: ReadingGraph) -> list[Step]:
    """The steps of the cheapest alignment of any path of one graph with any of the other."""
    graphs = reference, hypothesis
    words = {word for graph in graphs for r in graph.routes + graph.joins for word in r.words}
    spellings = {word: word for word in words}
    if reference.to_words is None:
        spellings = common_spellings(words, [word for word, _ in reference.usual])
    sides = _Side(reference, hypothesis, spellings), _Side(hypothesis, reference, spellings)
    usual = [[spellings[word] for word, _ in graph.usual] for graph in graphs]
    first = [
        _step(
            _GAP_SIDE if i is None else reference.usual[i],
            _GAP_SIDE if j is None else hypothesis.usual[j],
            spellings,
        )
        for i, j in aligned_places(*usual)
    ]
    steps: list[Step] = []
    for (start, *from_nodes), (end, *to_nodes) in pairwise(_cuts(first, *sides)):
        stretch = first[start:end]
        if any(step.spoken != step.heard for step in stretch):
            routes = [side.between(*nodes) for side, *nodes in zip(sides, from_nodes, to_nodes)]
            if any(r.is_optional or not (r.is_usual and r.words) for r in routes[0] + routes[1]):
                stretch = _realigned(routes[0], routes[1], spellings) or stretch
        steps += stretch
    return steps


class _Side:
    """The routes of a graph that the other's words make possible, in order."""

    def __init__(
        self, graph: ReadingGraph, other: ReadingGraph, spellings: Mapping[str, str]
    ) -> None:
        offered = {spellings[word] for route in other.routes for word in route.words}
        also_joined = offered | {spellings[word] for route in other.joins for word in route.words}
        joins = [r for r in graph.joins if all(spellings[word] in offered for word in r.needed)]
        routes = [r for r in graph.routes if all(spellings[w] in also_joined for w in r.needed)]
        self.routes = sorted(routes + joins, key=lambda route: route.start)
        passed = {node for route in joins for node in range(route.start + 1, route.end)}
        self.cuts = {count: node for count, node in graph.cuts.items() if node not in passed}
        self.last = graph.last

    def between(self, start: int, end: int) -> list[Route]:
        first, last = (bisect_left(self.routes, n, key=lambda r: r.start) for n in (start, end))
        return self.routes[first:last]


def _cuts(steps: list[Step], spoken: _Side, heard: _Side) -> Iterator[tuple[int, int, int]]:
    """Where stretches meet: a count of steps, and the node of each side."""
    yield 0, 0, 0
    is_right = [step.spoken == step.heard for step in steps]
    latest = i = j = 0
    for at, step in enumerate(steps):
        length = (
            _SHORTEST_STRETCH if all(is_right[at - _ANCHOR : at + _ANCHOR]) else _LONGEST_STRETCH
        )
        if at - latest >= length and i in spoken.cuts and j in heard.cuts:
            yield at, spoken.cuts[i], heard.cuts[j]
            latest = at
        i, j = i + (step.spoken is not None), j + (step.heard is not None)
    yield len(steps), spoken.last, heard.last


def _realigned(
    spoken: list[Route], heard: list[Route], spellings: Mapping[str, str]
) -> list[Step] | None:
    arcs = [sorted(_arcs(routes), key=lambda arc: arc.end) for routes in (spoken, heard)]
    ids: dict[str, int] = {}
    tables = [_table(own, spellings, ids) for own in arcs]
    sizes = [int(table[-1, 1]) + 1 if len(table) else 1 for table in tables]
    if sizes[0] * sizes[1] > _MOST_CELLS:
        return None
    entering = [np.searchsorted(t[:, 1], np.arange(size + 1)) for t, size in zip(tables, sizes)]
    taken = _best_arcs(*tables, *entering)
    steps, nodes = [], [size - 1 for size in sizes]
    while any(nodes):
        sides: list[tuple[str | None, int | None]] = [_GAP_SIDE] * 2
        indices = taken[nodes[0], nodes[1]].tolist()
        for side, index in enumerate(indices):
            if index >= 0:
                sides[side] = arcs[side][index].word, arcs[side][index].place
                nodes[side] = tables[side][index, 0]
        if indices[1] < 0 and arcs[0][indices[0]].gap == _OPTIONAL_GAP:
            sides[1] = sides[0][0], None
        if indices[0] < 0 and arcs[1][indices[1]].gap == _OPTIONAL_GAP:
            continue
        if sides[0][0] or sides[1][0]:
            steps.append(_step(sides[0], sides[1], spellings))
    return steps[::-1]


def _step(
    spoken: tuple[str | None, int | None],
    heard: tuple[str | None, int | None],
    spellings: Mapping[str, str],
) -> Step:
    is_right = spoken[0] and heard[0] and spellings[spoken[0]] == spellings[heard[0]]
    return Step(spoken[0], spoken[0] if is_right else heard[0], spoken[1], heard[1])


def _arcs(routes: list[Route]) -> Iterator[_Arc]:
    """An arc for each word. A node within a route is named so that it sorts after the start."""
    inner = 0
    for route in routes:
        start, toll = (route.start, 0), int(not route.is_usual)
        if not route.words:
            yield _Arc(start, (route.end, 0), None, None, toll, 0, _NEVER)
        for count, (word, place) in enumerate(zip(route.words, route.places), 1):
            inner += 1
            end = (route.end, 0) if count == len(route.words) else (route.start, inner)
            gap = _OPTIONAL_GAP if route.is_optional else _GAP
            costs = (_NEVER, _NEVER) if word in route.needed else (gap, _SUBSTITUTION)
            yield _Arc(start, end, word, place, toll, *costs)
            start, toll = end, 0


def _table(arcs: list[_Arc], spellings: Mapping[str, str], ids: dict[str, int]) -> np.ndarray:
    """Shape (arcs, 6): start, end, word or -1, toll, and the costs of a gap and a substitution."""
    nodes = {node: at for at, node in enumerate(sorted({n for arc in arcs for n in arc[:2]}))}
    rows = [
        (
            nodes[start],
            nodes[end],
            ids.setdefault(spellings[word], len(ids)) if word else -1,
            *costs,
        )
        for start, end, word, _, *costs in arcs
    ]
    return np.array(rows, np.int64).reshape(-1, 6)


@kernel
def _best_arcs(
    spoken: np.ndarray, heard: np.ndarray, into_spoken: np.ndarray, into_heard: np.ndarray
) -> np.ndarray:
    """For each pair of nodes, each side's arc on the cheapest way there, or -1 if it stays.

    The arcs that end in node i are the rows from `into[i]` to `into[i + 1]` of a `_table`.
    """
    shape = len(into_spoken) - 1, len(into_heard) - 1
    costs = np.zeros(shape, np.int64)
    taken = np.zeros((shape[0], shape[1], 2), np.int32)
    for i in range(shape[0]):
        for j in range(0 if i else 1, shape[1]):
            best, best_a, best_b = 1 << 62, -1, -1
            for a in range(into_spoken[i], into_spoken[i + 1]):
                for b in range(into_heard[j], into_heard[j + 1]):
                    cost = costs[spoken[a, 0], heard[b, 0]] + spoken[a, 3] + heard[b, 3]
                    if spoken[a, 2] != heard[b, 2]:
                        cost += max(spoken[a, 5], heard[b, 5])
                    if cost < best:
                        best, best_a, best_b = cost, a, b
            for b in range(into_heard[j], into_heard[j + 1]):
                cost = costs[i, heard[b, 0]] + heard[b, 3] + heard[b, 4]
                if cost < best:
                    best, best_a, best_b = cost, -1, b
            for a in range(into_spoken[i], into_spoken[i + 1]):
                cost = costs[spoken[a, 0], j] + spoken[a, 3] + spoken[a, 4]
                if cost < best:
                    best, best_a, best_b = cost, a, -1
            costs[i, j], taken[i, j, 0], taken[i, j, 1] = best, best_a, best_b
    return taken
