from typing import NamedTuple

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from asradapt.search.cpu_engine import CpuEngine


class Graph(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray


def random_graph(nodes, seed):
    """In order of target, which is not the order that k2 wants. Some arcs are parallel."""
    random = np.random.RandomState(seed)
    arcs = [(node - 1, node) for node in range(1, nodes)]
    arcs += [tuple(sorted(random.choice(nodes, 2, replace=False))) for _ in range(2 * nodes)]
    graph = Graph(*np.array(sorted(arcs, key=lambda arc: arc[1]), np.int32).T.copy())
    return graph, torch.tensor(2 * random.randn(len(arcs)), requires_grad=True)


def paths_from(graph, node):
    leaving = np.flatnonzero(graph.sources == node)
    ways = [[arc, *rest] for arc in leaving for rest in paths_from(graph, graph.targets[arc])]
    return ways or [[]]


def by_enumeration(graph, scores):
    uses = torch.tensor(
        [np.bincount(way, minlength=len(scores)).tolist() for way in paths_from(graph, 0)]
    )
    totals = uses.double() @ scores
    return totals.logsumexp(0), totals.softmax(0) @ uses.double()


def test_values_and_gradients_of_a_batch_are_those_of_listing_every_path(engine):
    graphs, scores = zip(*(random_graph(nodes, nodes) for nodes in (5, 2, 8)))
    found = engine.forward_backward(graphs, scores)
    expected = [by_enumeration(*pair) for pair in zip(graphs, scores)]
    tolerance = {"atol": 1e-5 if engine.name == "k2" else 1e-12, "rtol": 0}
    assert_close([tuple(sums) for sums in found], expected, **tolerance)
    for loss in (
        lambda total, _: total,
        lambda _, posteriors: (posteriors.square() * torch.arange(len(posteriors)).cos()).sum(),
        lambda total, posteriors: total.sin() * posteriors[1],
    ):
        ours, theirs = (
            torch.autograd.grad(sum(loss(*sums) for sums in side), scores, retain_graph=True)
            for side in (found, expected)
        )
        assert_close(ours, theirs, **tolerance)


def test_an_arc_of_negligible_weight_gets_no_gradient(engine):
    graph = Graph(np.array([0, 0, 1, 2], np.int32), np.array([1, 2, 2, 3], np.int32))
    scores = torch.tensor([-5000.0, -3.0, 0.0, 1.0], requires_grad=True)
    [sums] = engine.forward_backward([graph], [scores])
    (sums.total + sums.posteriors.square().sum()).backward()
    assert_close(scores.grad, torch.tensor([0.0, 1.0, 0.0, 1.0]))


def test_an_empty_batch(engine):
    assert engine.forward_backward([], []) == []


@pytest.mark.parametrize("seed", range(3))
def test_gradcheck(seed):
    graph, scores = random_graph(7, seed)
    assert torch.autograd.gradcheck(
        lambda values: tuple(CpuEngine().forward_backward([graph], [values])[0]), scores
    )
