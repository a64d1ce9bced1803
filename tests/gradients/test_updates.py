"""Float64 gradient checks of a loss on an adapted model, back to all that it was made from."""

import pytest
import torch
import toy
from torch.testing import assert_close

from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.adaptation.statistics import StatePosteriors, accumulate, state_log_likelihoods
from asradapt.search.losses import mmi_loss, sum_paths
from asradapt.weighting.error_weighted import ErrorWeighted
from asradapt.weighting.learned import WeightNetwork, frame_cues
from asradapt.weighting.posterior import PosteriorConfidence

UPDATES = {
    "map": lambda prior: [Map(prior, 2 * prior, 3 * prior, prior / 10)],
    "mllr": lambda prior: [Mllr([1, 2], prior=prior, min_frames=1, scale_variances=True)],
    "fmllr": lambda prior: [Fmllr(prior=prior, min_frames=1, iterations=3)],
    "chain": lambda prior: [*UPDATES["fmllr"](prior), *UPDATES["mllr"](prior), Map(prior)],
}


def adapted(model, features, posteriors, updates):
    for update in updates:
        model = update(model, accumulate(model, features, posteriors, for_fmllr=True))
    return model


def check(loss, **inputs):
    """Each input matters, and its gradient is the numerical one along a random direction.

    So each gradcheck has one unknown, which keeps it quick even when it fails.
    """
    values = [torch.as_tensor(value).double() for value in inputs.values()]
    generator = torch.Generator().manual_seed(0)
    directions = [torch.randn(value.shape, generator=generator).double() for value in values]

    def along(*steps):
        return loss(*(value + step * way for value, step, way in zip(values, steps, directions)))

    steps = [torch.zeros((), dtype=torch.float64, requires_grad=True) for _ in values]
    slopes = torch.autograd.grad(along(*steps), steps)
    assert [name for name, slope in zip(inputs, slopes) if slope.abs() < 1e-5] == []
    assert torch.autograd.gradcheck(along, steps, atol=1e-7, rtol=1e-4)


@pytest.fixture(scope="module")
def task(muddled):
    """The paths of the speech's words, and the MMI loss of a model on it."""
    decoder, features = muddled
    scores = decoder.log_likelihoods(features)
    references = decoder.state_lattices([scores], [decoder.word_graph(["ab", "ba"])])
    rivals = decoder.state_lattices([scores])
    return references[0], lambda model: mmi_loss(
        decoder.engine, references, rivals, [model(features[None])[0]]
    )


@pytest.mark.parametrize("full", [False, True], ids=["diagonal", "full"])
@pytest.mark.parametrize("name", UPDATES)
def test_through_forward_backward_statistics_and_updates(muddled, task, name, full):
    (decoder, speech), (paths, loss_of) = muddled, task
    base = decoder.acoustic_model

    def loss(frame_weights, prior, means, deviations, logits, features):
        covariances = deviations.square()
        if full:
            covariances = covariances.diag_embed() + 0.1 * means[..., None] * means[..., None, :]
        model = base.replace(means=means, covariances=covariances, weights=logits.softmax(-1))
        [sums] = sum_paths(decoder.engine, [paths], model(features[None]), scaled=False)
        posteriors = StatePosteriors(*paths.state_posteriors(sums.posteriors))
        weighted = posteriors.weighted(frame_weights)
        return loss_of(adapted(model, features, weighted, UPDATES[name](prior)))

    check(
        loss,
        frame_weights=torch.linspace(0.5, 1.5, len(speech)),
        prior=3.0,
        means=base.means,
        deviations=base.covariances.sqrt(),
        logits=base.weights.log(),
        features=speech + 0.3,
    )


@pytest.fixture(scope="module")
def misheard(muddled):
    decoder, features = muddled
    [hypothesis] = decoder.recognise([features])
    [reference] = decoder.align([features], [decoder.word_graph(["cab", "a"])])
    return RecognisedSegment(0.0, features, hypothesis, decoder, decoder.acoustic_model, reference)


@pytest.mark.parametrize("name", ["map", "mllr"])
def test_to_alpha_and_beta(misheard, task, name):
    labels = StatePosteriors.from_alignment(torch.from_numpy(misheard.reference.states))

    def loss(alpha, beta):
        weighted = labels.weighted(ErrorWeighted(alpha, beta)(misheard))
        updates = UPDATES[name](3.0)
        return task[1](adapted(misheard.acoustic_model, misheard.features, weighted, updates))

    check(loss, alpha=0.7, beta=0.2)


def test_a_weighting_network_learns_through_the_update(misheard, task):
    network, cues = WeightNetwork().double(), frame_cues(misheard)
    assert_close(network(cues), PosteriorConfidence()(misheard))
    labels = StatePosteriors.from_alignment(torch.from_numpy(misheard.hypothesis.states))
    optimiser, losses = torch.optim.Adam(network.parameters(), 0.05), []
    for _ in range(10):
        weighted = labels.weighted(network(cues))
        loss = task[1](adapted(misheard.acoustic_model, misheard.features, weighted, [Map(3.0)]))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    assert losses == sorted(losses, reverse=True)
    assert all(parameter.grad.norm() > 0 for parameter in network.parameters())


def test_the_decoder_gives_differentiable_posteriors(muddled):
    decoder, speech = muddled
    sentence = decoder.word_graph(["ab", "ba"])

    def loss(features):
        _, states, posteriors = decoder.state_posteriors(features, sentence)
        return (states.cos() * posteriors).sum()

    check(loss, features=speech)


@pytest.mark.parametrize("full", [False, True])
def test_scoring_chosen_states_equals_scoring_all(full):
    generator = torch.Generator().manual_seed(0)
    model = toy.mixtures([0, 1, 1, 2, 0], streams=2, dim=2, full=full).double()
    model = model.replace(transform=1.2 * torch.eye(4, 5).double() + 0.1)
    features = torch.randn(50, 4, generator=generator).double().requires_grad_()
    frames, states = (torch.randint(size, (90,), generator=generator) for size in (50, 5))
    pair = (
        state_log_likelihoods(model, features, frames, states),
        model(features[None])[0, frames, states],
    )
    assert_close(*pair)
    assert_close(
        *(torch.autograd.grad(side.square().sum(), features)[0] for side in pair), atol=1e-5, rtol=0
    )
