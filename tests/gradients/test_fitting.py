from functools import partial

import pytest
import torch
import toy
from torch.testing import assert_close

from asradapt.adaptation.fitting import FeatureTransform, Fitted, MeanOffsets, MeanTransforms, fit
from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.adaptation.statistics import StatePosteriors, accumulate
from asradapt.errors import AsrAdaptError
from asradapt.search.losses import likelihood_loss, mmi_loss, sum_paths

PAIRS = {
    "map": (MeanOffsets(5.0), Map(5.0)),
    "mllr": (MeanTransforms(2), Mllr([2], prior=0)),
    "diagonal mllr": (MeanTransforms(1, "diagonal"), Mllr([1], "diagonal", prior=0)),
    "fmllr": (FeatureTransform(), Fmllr(prior=0, iterations=200)),
    "bias fmllr": (FeatureTransform("bias"), Fmllr("bias", prior=0)),
}


def new_speaker(full=False):
    model = toy.mixtures(range(8), 2, 3, 2, full, fillers=torch.arange(8) < 3).double()
    states = torch.arange(400) % 8
    return model, 1.1 * toy.sample(model, states) + 0.2, StatePosteriors.from_alignment(states)


@pytest.mark.parametrize("full", [False, True], ids=["diagonal", "full"])
@pytest.mark.parametrize("name", PAIRS)
@torch.no_grad()
def test_the_likelihood_loss_reaches_the_closed_form(name, full):
    model, features, labels = new_speaker(full)
    statistics = accumulate(model, features, labels, for_fmllr=True)
    parameters, closed_form = PAIRS[name]
    found, expected = (
        Fitted(parameters, steps=300)(model, statistics),
        closed_form(model, statistics),
    )
    assert_close(found.state_dict(), expected.state_dict(), atol=1e-4, rtol=0)
    assert not torch.allclose(found(features[None]), model(features[None]), atol=0.1)


def test_the_sequence_likelihood_reaches_a_fixed_point_of_baum_welch(muddled, engine):
    decoder, features = muddled
    base, sentence = decoder.acoustic_model, decoder.word_graph(["ab", "ba"])
    paths = decoder.state_lattices([decoder.log_likelihoods(features)], [sentence])
    found = fit(base, MeanOffsets(2.0), lambda m: likelihood_loss(engine, paths, m(features[None])))
    [sums] = sum_paths(engine, paths, found(features[None]), scaled=False)
    posteriors = StatePosteriors(*paths[0].state_posteriors(sums.posteriors))
    expected = Map(2.0)(base, accumulate(found, features, posteriors))
    assert_close(found.means, expected.means, atol=2e-3, rtol=0)


def test_any_optimiser_lowers_any_loss(muddled):
    decoder, features = muddled
    base, scores = decoder.acoustic_model, [decoder.log_likelihoods(features)]
    references = decoder.state_lattices(scores, [decoder.word_graph(["ab", "ba"])])
    rivals = decoder.state_lattices(scores)

    def loss(model):
        return mmi_loss(decoder.engine, references, rivals, model(features[None]))

    found = fit(base, MeanTransforms(), loss, partial(torch.optim.Adam, lr=0.02), steps=10)
    assert loss(found) < loss(base) - 0.05


def test_divergence_is_an_error():
    model, features, labels = new_speaker()
    update = Fitted(MeanOffsets(), partial(torch.optim.SGD, lr=1e30), steps=15)
    with pytest.raises(AsrAdaptError, match="MeanOffsets diverged"):
        update(model, accumulate(model, features, labels))
