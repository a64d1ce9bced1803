import pytest
import torch

from asradapt import Map, Mllr, StatePosteriors, accumulate
from asradapt.acoustic.discriminative import DiscriminativeGaussians
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation import discriminative

STATES, DIM, FRAMES = 12, 4, 1500


@pytest.fixture
def model():
    torch.manual_seed(0)
    parts = torch.randn(STATES, DIM), 0.7 + torch.rand(STATES, DIM), torch.randn(STATES) / 3
    transform = torch.eye(DIM, DIM + 1) + 0.05 * torch.randn(DIM, DIM + 1)
    return DiscriminativeGaussians(*parts).replace(transform=transform).double()


def speaker(model):
    """Features that fit the model badly, and weighted labels."""
    states = torch.randint(STATES, (FRAMES,))
    features = 0.8 * model.means[states, 0, 0] + 0.7 + torch.randn(FRAMES, DIM)
    return features, StatePosteriors.from_alignment(states).weighted(torch.rand(FRAMES))


def log_posteriors(model, features):
    return (GaussianMixtures.forward(model, features) + model.log_priors).log_softmax(1)


def objective(model, features, labels):
    return (labels.weights * log_posteriors(model, features)[labels.frames, labels.states]).sum()


def test_it_scores_as_any_mixtures_do(model):
    features = torch.randn(2, 5, DIM).double()
    torch.testing.assert_close(model(features), GaussianMixtures.forward(model, features))


@pytest.mark.parametrize("part", ["means", "covariances"])
def test_the_auxiliary_function_has_the_gradient_of_the_log_posterior(model, part):
    features, labels = speaker(model)
    statistics = accumulate(model, features, labels, for_fmllr=True)
    free = getattr(model, part).clone().requires_grad_()
    changed = model.replace(**{part: free})
    [found] = torch.autograd.grad(statistics.objective(changed), free)
    [expected] = torch.autograd.grad(objective(changed, features, labels), free)
    torch.testing.assert_close(found, discriminative._STEP * expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("update", [Mllr([1, 4], scale_variances=True), Map(5.0, 20.0, 9)])
def test_updates_help_unless_the_model_agrees_with_the_labels(model, update):
    (features, labels), unseen = speaker(model), speaker(model)
    adapted = update(model, accumulate(model, features, labels, for_fmllr=True))
    assert adapted.is_valid()
    assert objective(adapted, *unseen) > objective(model, *unseen) + 10

    frames, states = torch.cartesian_prod(torch.arange(FRAMES), torch.arange(STATES)).T
    own = StatePosteriors(frames, states, log_posteriors(model, features).exp().flatten())
    unmoved = update(model, accumulate(model, features, own, for_fmllr=True))
    torch.testing.assert_close(unmoved.state_dict(), model.state_dict(), atol=1e-5, rtol=0)


def test_fmllr_and_the_likelihood_are_those_of_any_mixtures(model):
    plain = GaussianMixtures(model.means, model.covariances, model.weights, model.codebooks)
    plain, (features, labels) = plain.replace(transform=model.transform), speaker(model)
    found, expected = (accumulate(own, features, labels, for_fmllr=True) for own in (model, plain))
    for name in "features", "log_likelihood", "num_frames":
        torch.testing.assert_close(getattr(found, name), getattr(expected, name))


def test_gradients_reach_the_weights(model):
    features, labels = speaker(model)

    def adapted_score(weights):
        few = StatePosteriors(labels.frames[:6], labels.states[:6], weights)
        statistics = accumulate(model, features[:6], few, for_fmllr=True)
        return objective(Map()(model, statistics), features, labels) + statistics.features.sum()

    assert torch.autograd.gradcheck(adapted_score, labels.weights[:6].double().requires_grad_())
