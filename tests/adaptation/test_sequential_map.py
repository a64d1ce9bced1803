from functools import reduce
from operator import add

import pytest
import torch

from asradapt.acoustic.gmm import DiagonalGmm, FullCovarianceGmm
from asradapt.adaptation.map import Map
from asradapt.adaptation.sequential_map import MapPosterior, SequentialMap
from asradapt.adaptation.statistics import StatePosteriors, accumulate

STATES, DIM = 3, 4


def random(*shape, seed=0):
    return torch.randn(shape, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))


def make_model(is_full, gaussians=2):
    means, roots = random(STATES, gaussians, DIM), random(STATES, gaussians, DIM, DIM, seed=1)
    covariances = roots @ roots.mT / DIM + torch.eye(DIM)
    weights = torch.full((STATES, gaussians), 1 / gaussians, dtype=torch.float64)
    if is_full:
        return FullCovarianceGmm(means, covariances, weights)
    return DiagonalGmm(means, covariances.diagonal(0, -2, -1), weights)


def statistics_of(model, frames, states=2):
    """The last state is never seen."""
    alignment = torch.arange(len(frames)) % states
    return accumulate(model, frames, StatePosteriors.from_alignment(alignment))


@pytest.mark.parametrize("is_full", [False, True])
@pytest.mark.parametrize("priors", [(15.0, 50.0), (3.0, None), (0.0, 0.0)])
def test_sentence_by_sentence_equals_batch(is_full, priors):
    model = make_model(is_full)
    sentences = [statistics_of(model, 1 + random(size, DIM, seed=size)) for size in (1, 40, 7, 90)]
    expected = Map(*priors)(model, reduce(add, sentences))
    step = SequentialMap(*priors)
    forwards, backwards = (
        reduce(MapPosterior.updated, order, step.prior(model)).model
        for order in (sentences, sentences[::-1])
    )
    for found in forwards, backwards, step(model, reduce(add, sentences)):
        torch.testing.assert_close(found.means, expected.means, atol=1e-5, rtol=0)
        torch.testing.assert_close(found.covariances, expected.covariances, atol=1e-5, rtol=0)
        torch.testing.assert_close(found.covariances[-1], model.covariances[-1])


def test_equations_eight_and_nine_as_printed():
    model, frames, alpha, beta = make_model(True, gaussians=1), random(9, DIM, seed=5), 15, 50
    posterior = SequentialMap(alpha, beta).prior(model)
    for frame in frames:
        posterior = posterior.updated(statistics_of(model, frame[None], states=1))
    start, covariance = model.means[0, 0, 0], model.covariances[0, 0, 0]
    mean = (alpha * start + frames.sum(0)) / (alpha + 9)
    scatter = frames.T @ frames - (alpha + 9) * mean.outer(mean) + alpha * start.outer(start)
    torch.testing.assert_close(posterior.model.means[0, 0, 0], mean)
    expected = (scatter + beta * covariance) / (beta + 9)
    torch.testing.assert_close(posterior.model.covariances[0, 0, 0], expected)


def test_identical_frames_leave_covariances_positive_definite():
    model = make_model(True)
    adapted = SequentialMap(0.0, 0.0)(model, statistics_of(model, random(1, DIM).repeat(50, 1)))
    assert (torch.linalg.eigvalsh(adapted.covariances) > 0).all()


def test_gradients_reach_both_strengths():
    model = make_model(False)
    statistics = statistics_of(model, random(30, DIM, seed=2))
    strengths = [torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in (15, 50)]
    assert torch.autograd.gradcheck(
        lambda *priors: SequentialMap(*priors)(model, statistics).covariances, strengths
    )
