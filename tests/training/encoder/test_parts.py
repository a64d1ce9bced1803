import numpy as np
import pytest
import scipy.signal
import torch
import toy

from asradapt.acoustic.gmm import DiagonalGmm
from asradapt.acoustic.hmm import Hmm
from asradapt.training.encoder import topology
from asradapt.training.encoder.augmentation import Augmentation, Pace
from asradapt.training.encoder.gaussian_layer import GaussianLayer, adaptation_gain


@pytest.mark.parametrize("pace", [Pace(1.0, 1.0), Pace(0.9, 0.7), Pace(1.15, 1.55)])
def test_augmented_speech_stays_where_its_labels_are(speech, pace):
    def loudness(samples):
        levels = np.log(
            np.square(samples[: len(samples) // 80 * 80]).reshape(-1, 80).mean(1) + 1e-4
        )
        return levels - levels.mean()

    clean, everything_but_rooms = speech[:96000], Augmentation(1, 1, 0, 1, 1, 1)
    changed = everything_but_rooms.apply(clean, pace, np.random.default_rng(0))
    assert len(changed) == round(len(clean) / pace.factor)
    found = loudness(changed)
    expected = np.interp(np.arange(len(found)) * pace.factor, np.arange(1200), loudness(clean))
    lag = scipy.signal.correlate(found, expected).argmax() - len(found) + 1
    assert abs(lag) * 0.005 < 0.02
    assert 0.7 < np.corrcoef(found, expected)[0, 1] < 0.999


@pytest.mark.parametrize(("thinning", "places"), [(1, [0, 1, 2]), (2, [0, 2]), (3, [1])])
def test_thinning_keeps_the_tying_of_the_chosen_states(thinning, places):
    whole = toy.triphone_hmm(length=3)
    thin = topology.thinned(whole, thinning)
    words = ["cab", "a", "bac", "cab", "acca"]
    old = np.reshape(toy.state_chain(whole, words), (-1, 3))[:, places].flatten()
    new = toy.state_chain(thin, words)
    assert len(set(zip(old, new, strict=True))) == len(set(old)) == len(set(new))
    assert len(toy.state_chain(thin, [["SIL"]])) == 1
    torch.testing.assert_close(topology.thinned(thin, 1).state_dict(), thin.state_dict())


def test_a_phones_time_is_shared_equally_and_noise_is_silence():
    hmm = Hmm.context_independent(["SIL", "NOISE", "a"], ["SIL", "NOISE"], [1, 1, 2])
    # Noise for 40 ms, then "a" for 80 ms, most of it in the first of the aligner's three states.
    rows = [(1, 0, 4), (2, 0, 6), (2, 1, 1), (2, 2, 1)]
    visits = torch.tensor([[3, phone, 0, 0, place, frames] for phone, place, frames in rows])
    utterances, seconds = np.array([1] * 7 + [0]), 0.01 + 0.02 * np.arange(8)
    labels = topology.frame_labels(hmm, [visits[:0], visits], 0.01, utterances, seconds)
    assert labels.tolist() == [0, 0, 2, 2, 3, 3, 3, topology.UNLABELLED]


def test_the_softmax_is_the_posterior_of_the_gaussians_that_it_becomes():
    torch.manual_seed(0)
    counts, features, labels = torch.tensor([900.0, 100, 0]), torch.randn(5, 4), torch.arange(5) % 2
    layer = GaussianLayer(torch.randn(3, 4), torch.tensor([[1.0, 0], [0, 1], [0, 1]]), counts)
    torch.nn.init.normal_(layer.own), torch.nn.init.normal_(layer.shared)
    means = layer.means().detach()[:, None]
    joint = (
        DiagonalGmm(means, torch.ones_like(means), torch.ones(3, 1))(features) + layer.log_priors
    )
    torch.testing.assert_close(
        layer(features, labels)[0], -joint.log_softmax(1)[range(5), labels].mean()
    )
    # A state without frames has only what it shares.
    torch.testing.assert_close(means[2, 0], layer.start[2] + layer.shared[1])


def test_only_features_that_the_gaussians_describe_leave_adaptation_nothing_to_gain():
    torch.manual_seed(0)
    means, noise = 2 * torch.randn(20000, 3), torch.randn(20000, 3)
    assert adaptation_gain(means + noise, means) == pytest.approx(0, abs=0.01)
    # These are the Kullback-Leibler divergences.
    assert adaptation_gain(means + noise + 1, means) == pytest.approx(1.5, abs=0.05)
    assert adaptation_gain(1.5 * means + noise, means) == pytest.approx(1.5, abs=0.05)
    assert adaptation_gain(means + 2 * noise, means) == pytest.approx(4.5 - np.log(8), abs=0.1)
