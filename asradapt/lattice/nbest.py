"""Exact N-best word sequences."""

import heapq
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from asradapt.graph.pronunciations import FILLER
from asradapt.lattice import paths
from asradapt.lattice.lattice import Lattice


class Hypothesis(NamedTuple):
    """A word sequence, with the score and the arcs of its best path."""

    words: tuple[int, ...]
    score: float
    arcs: ndarray


def nbest(lattice: Lattice, size: int) -> list[Hypothesis]:
    """The `size` best distinct word sequences, best first. Fillers do not make a difference."""
    return list(islice(_hypotheses(lattice), size))


def _hypotheses(lattice: Lattice) -> Iterator[Hypothesis]:
    # A* with exact scores to the end: a (node, word prefix) is first reached by its best path.
    ahead = paths.node_scores(lattice.sources, lattice.targets, lattice.scores)[1].tolist()
    first_arc = np.searchsorted(lattice.sources, np.arange(len(ahead) + 1)).tolist()
    targets, words, scores = (
        lattice.targets.tolist(),
        lattice.words.tolist(),
        lattice.scores.tolist(),
    )
    prefixes: dict[tuple[int, int], int] = {}
    steps: list[tuple[int, int]] = []  # an arc, and the step before it
    reached = set()
    newest_first = count(0, -1)
    queue = [(-ahead[0], 0, 0.0, 0, 0, -1, -1)]
    while queue:
        _, _, score, node, prefix, arc, previous = heapq.heappop(queue)
        if arc >= 0 and words[arc] != FILLER:
            prefix = prefixes.setdefault((prefix, words[arc]), len(prefixes) + 1)
        if (node, prefix) in reached:
            continue
        reached.add((node, prefix))
        steps.append((arc, previous))
        for out in range(first_arc[node], first_arc[node + 1]):
            total = score + scores[out]
            rank = -round(total + ahead[targets[out]], 9), next(newest_first)
            heapq.heappush(queue, (*rank, total, targets[out], prefix, out, len(steps) - 1))
        if node == len(ahead) - 1:
            arcs = []
            while arc >= 0:
                arcs.append(arc)
                arc, previous = steps[previous]
            spoken = tuple(words[arc] for arc in reversed(arcs) if words[arc] >= 0)
            yield Hypothesis(spoken, score, np.array(arcs[::-1]))
