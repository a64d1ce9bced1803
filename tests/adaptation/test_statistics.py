import numpy as np
import pytest
import torch
import toy
from scipy.stats import multivariate_normal

from asradapt.adaptation.statistics import StatePosteriors, accumulate

STATES = torch.tensor([0] * 70 + [1, 2, 4] * 11)  # Whole blocks, parts of one, an unseen codebook.


@pytest.fixture(params=[False, True], ids=["diagonal", "full"])
def model(request):
    model = toy.mixtures([2, 0, 2, 1, 0], streams=2, gaussians=3, dim=2, full=request.param)
    return model.replace(means=model.means / 4, transform=torch.eye(4, 5) + 0.1).double()


def gather(model, features, states, weights=None):
    posteriors = StatePosteriors.from_alignment(states)
    posteriors = posteriors if weights is None else posteriors.weighted(weights)
    return accumulate(model, features, posteriors, for_fmllr=True)


def test_sums_equal_a_loop_over_frames(model):
    features, weights = toy.sample(model, STATES), torch.linspace(0, 2, len(STATES)).double()
    counts, sums, scatter = np.zeros((5, 2, 3)), np.zeros((3, 2, 3, 2)), np.zeros((3, 2, 3, 2, 2))
    means, moved = model.means.numpy(), model.transformed(features).view(-1, 2, 2).numpy()
    for frame, stream in np.ndindex(moved.shape[:2]):
        state, x = STATES[frame], moved[frame, stream]
        at = model.codebooks[state], stream
        gaussians = zip(means[at], model.covariances[at].numpy())
        joint = model.weights[state, stream].numpy() * [
            multivariate_normal.pdf(x, *pair) for pair in gaussians
        ]
        shares = float(weights[frame]) * joint / joint.sum()
        counts[state, stream] += shares
        sums[at] += shares[:, None] * x
        scatter[at] += np.einsum("g,gi,gj->gij", shares, x - means[at], x - means[at])
    found = gather(model, features, STATES, weights)
    scatter = scatter.diagonal(0, -2, -1) if model.is_diagonal else scatter
    np.testing.assert_allclose(found.components, counts, atol=1e-8)
    np.testing.assert_allclose(found.sums(model), sums, atol=1e-8)
    np.testing.assert_allclose(found.scatter(model, model.means), scatter, atol=1e-8)
    scores = model(features)[torch.arange(len(STATES)), STATES]
    assert float(found.log_likelihood) == pytest.approx(float(scores @ weights))
    assert float(found.num_frames) == pytest.approx(len(STATES))


def test_statistics_add_and_subtract(model):
    features = toy.sample(model, STATES)
    whole = gather(model, features, STATES)
    first, rest = (gather(model, features[part], STATES[part]) for part in np.s_[:40, 40:])
    torch.testing.assert_close(vars(first + rest), vars(whole))
    torch.testing.assert_close(vars(whole - first), vars(rest))
    parts = [StatePosteriors.from_alignment(states) for states in STATES.split([40, 0, 63])]
    joined = accumulate(model, features, StatePosteriors.joined(parts, [40, 0, 63]), for_fmllr=True)
    torch.testing.assert_close(vars(joined), vars(whole))


def test_a_weight_counts_its_frame_that_many_times(model):
    features, times = toy.sample(model, STATES), torch.arange(len(STATES)) % 3
    repeated = gather(model, features.repeat_interleave(times, 0), STATES.repeat_interleave(times))
    torch.testing.assert_close(vars(gather(model, features, STATES, times)), vars(repeated))


@pytest.mark.parametrize("frames", [0, 5])
def test_empty_posteriors_give_zeros(model, frames):
    found = gather(model, toy.sample(model, STATES)[:frames], STATES[:0])
    assert not any(part.any() for part in vars(found).values())
