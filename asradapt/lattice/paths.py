"""Path scores on an acyclic graph that runs from node 0 to its last node.

Arcs are ordered so that all arcs into a node come before all arcs out of it.
"""

import numpy as np
from numpy import ndarray

from asradapt.runtime.kernels import kernel


@kernel
def _sweep(
    sources: ndarray, targets: ndarray, scores: ndarray, totals: ndarray, step: int, summed: bool
) -> None:
    for position in range(len(scores)):
        arc = position if step > 0 else len(scores) - 1 - position
        new, old = totals[sources[arc]] + scores[arc], totals[targets[arc]]
        best = max(new, old)
        if summed and best - min(new, old) < 40:
            best += np.log1p(np.exp(min(new, old) - best))
        totals[targets[arc]] = best


def node_scores(
    sources: ndarray, targets: ndarray, scores: ndarray, *, summed: bool = False
) -> tuple[ndarray, ndarray]:
    """For each node, the best (or log-summed) score from the start, and to the end; float64."""
    forward, backward = np.full((2, targets.max() + 1), -np.inf)
    forward[0] = backward[-1] = 0
    scores = scores.astype(np.float64, copy=False)
    _sweep(sources, targets, scores, forward, 1, summed)
    _sweep(targets, sources, scores, backward, -1, summed)
    return forward, backward


def arc_margins(
    sources: ndarray, targets: ndarray, scores: ndarray, *, summed: bool = False
) -> ndarray:
    """The best path through each arc less the best of all; `summed`, the arc's log posterior."""
    forward, backward = node_scores(sources, targets, scores, summed=summed)
    return forward[sources] + scores + backward[targets] - forward[-1]


@kernel
def _trace(sources: ndarray, targets: ndarray, scores: ndarray, forward: ndarray) -> ndarray:
    path = np.empty(len(forward), np.int64)
    node, first = len(forward) - 1, len(path)
    for arc in range(len(scores) - 1, -1, -1):
        if targets[arc] == node and forward[sources[arc]] + scores[arc] == forward[node]:
            first -= 1
            path[first], node = arc, sources[arc]
    return path[first:]


def best_path(sources: ndarray, targets: ndarray, scores: ndarray) -> ndarray:
    """The arcs of the best path, in order."""
    scores = scores.astype(np.float64, copy=False)
    return _trace(sources, targets, scores, node_scores(sources, targets, scores)[0])
