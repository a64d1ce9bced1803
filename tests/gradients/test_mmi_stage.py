from types import SimpleNamespace

import pytest
import torch
import toy
from torch.testing import assert_close

from asradapt.adaptation.statistics import StatePosteriors, accumulate
from asradapt.errors import AsrAdaptError
from asradapt.training.chunks import Chunk, Example
from asradapt.training.mmi import Mmi, extended_baum_welch
from asradapt.training.state import TrainingState


def sums(model, seed, frames):
    states = torch.arange(frames) % len(model.codebooks)
    features = 1.3 * toy.sample(model, states, seed)
    return accumulate(model, features, StatePosteriors.from_alignment(states)).gaussians


def test_without_rivals_it_is_maximum_likelihood():
    model = toy.mixtures(range(3), gaussians=1).double()
    seen = sums(model, 0, 300)
    found = extended_baum_welch(model, seen, 0 * seen, smoothing=50.0, damping=2.0)
    means, squares = (seen[..., 1:] / seen[..., :1]).chunk(2, -1)
    assert_close(found.means, means, atol=1e-4, rtol=0)
    assert_close(found.covariances, squares - means.square(), atol=1e-3, rtol=0)


@pytest.mark.parametrize("full", [False, True])
def test_rivals_that_equal_the_truth_change_nothing(full):
    model = toy.mixtures(range(3), full=full).double()
    seen = sums(model, 0, 300)
    assert_close(extended_baum_welch(model, seen, seen, 0.0, 2.0).state_dict(), model.state_dict())


def test_variances_stay_clear_of_the_floor_however_many_the_rivals():
    model = toy.mixtures(range(3)).double()
    found = extended_baum_welch(model, sums(model, 0, 9), sums(model, 1, 900), 0.0, 0.01)
    assert (found.covariances > 0.1 * model.covariances).all()


@pytest.mark.parametrize("full", [False, True], ids=["diagonal", "full"])
def test_each_iteration_makes_the_true_words_likelier(engine, full):
    model = toy.speech_model(order=1, full=full)
    mixtures = model.acoustic_model
    model = model.replace(acoustic_model=mixtures.replace(means=mixtures.means / 12))
    examples = [
        Example(SimpleNamespace(words=text.split()), toy.speak(model, text, 2, seed)[0], None)
        for seed, text in enumerate(toy.TEXT[:4])
    ]
    examples.append(Example(examples[0].utterance, examples[0].features[:2], None))
    data = SimpleNamespace(engine=engine, sum=lambda _, statistics: statistics(Chunk(examples)))
    state, objectives = TrainingState(model), []
    for iteration in range(3):
        state = Mmi(smoothing=0.0, damping=10.0)(state, data, iteration)
        objectives.append(state.objective)
    assert objectives[0] < objectives[1] < objectives[2] < 0


def test_bad_settings_are_named():
    with pytest.raises(AsrAdaptError, match="damping must be above 0"):
        Mmi(damping=0)
