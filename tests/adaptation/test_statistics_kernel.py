"""The sparse sums against the dense ones, which a float64 model takes."""

import pytest
import torch
import toy
from torch.testing import assert_close

from asradapt.adaptation.statistics import StatePosteriors, accumulate, state_log_likelihoods

SHAPES = {
    "untied": {"codebooks": range(6), "gaussians": 3},
    "tied and wide": {"codebooks": [0, 1, 0, 1, 2, 2], "streams": 2, "gaussians": 40, "dim": 3},
    "full": {"codebooks": range(6), "full": True},
}


def labelled_speech(shape):
    model, generator = toy.mixtures(**SHAPES[shape]), torch.Generator().manual_seed(1)
    weights = model.weights * (torch.arange(model.weights.shape[-1]) != 1)
    model = model.replace(
        means=model.means / 4,
        weights=weights / weights.sum(-1, keepdim=True),
        transform=torch.eye(6, 7) + 0.05,
    )
    states = torch.randint(6, (300,), generator=generator)
    frames = torch.randint(200, (300,), generator=generator)
    labels = StatePosteriors(frames, states, torch.rand(300, generator=generator))
    return model, toy.sample(model, states[:200]), labels


@pytest.mark.parametrize("shape", SHAPES)
def test_the_sums_equal_the_dense_ones(shape):
    model, features, labels = labelled_speech(shape)
    found = accumulate(model, features, labels, for_fmllr=True)
    expected = accumulate(model.replace().double(), features.double(), labels, for_fmllr=True)
    assert_close(vars(found), vars(expected), atol=2e-3, rtol=2e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_single_scores_equal_the_models_own(shape):
    model, features, (frames, states, _) = labelled_speech(shape)
    expected = model(features[None])[0, frames, states]
    assert_close(
        state_log_likelihoods(model, features, frames, states), expected, atol=1e-3, rtol=0
    )


@pytest.mark.parametrize(("frame", "state"), [(200, 0), (-1, 0), (0, 6), (0, -1)])
def test_labels_that_point_outside_never_reach_compiled_code(frame, state):
    model, features, _ = labelled_speech("untied")
    labels = StatePosteriors(torch.tensor([frame]), torch.tensor([state]), torch.ones(1))
    with pytest.raises(IndexError):
        accumulate(model, features, labels)
