"""A sequence loss on other speech, through the whole loop, against finite differences."""

import copy

import pytest
import torch
import toy

import asradapt
from asradapt.adaptation.language import CorpusClasses
from asradapt.runtime.stores import DiskStore
from asradapt.weighting.learned import LearnedWeighting


@pytest.fixture(scope="module")
def loop(muddled):
    model = copy.deepcopy(muddled[0].model)
    model.acoustic_model = asradapt.GaussianMixtures(**model.acoustic_model.state_dict())
    decoder = asradapt.Decoder(model, muddled[0].engine, muddled[0].settings)
    segments = []
    for seed, text in enumerate(toy.TEXT):
        features = 1.1 * toy.speak(model, text, 2, seed)[0] + 0.2
        [heard] = decoder.recognise([features])
        [said] = decoder.align([features], [decoder.word_graph(text.split())])
        segments.append(
            asradapt.RecognisedSegment(0.0, features, heard, decoder, model.acoustic_model, said)
        )
    chain = [asradapt.Fmllr(min_frames=1), asradapt.Mllr([1]), asradapt.Map(5.0, 9.0, 7.0, 0.5)]
    adaptation = asradapt.Adaptation(chain, LearnedWeighting(), CorpusClasses(0.3, classes=3))
    adaptation.make_trainable().double()
    model.acoustic_model.requires_grad_()
    errors = asradapt.ExpectedWordErrors(segments[5:])

    def loss(store=None):
        labelled = [adaptation.label(segment, store=store) for segment in segments[:5]]
        adapted = adaptation(labelled, model.acoustic_model, model.language_model)
        return errors(adapted.acoustic_model, adapted.language_model)

    return adaptation, model.acoustic_model, loss, segments


def test_every_gradient_equals_its_finite_difference(loop):
    adaptation, base, loss, _ = loop
    named = {**dict(adaptation.named_parameters()), **dict(base.named_parameters())}
    assert {"means", "covariances", "weights", "language.weight", "_steps.1.prior"} <= set(named)
    gradients = torch.autograd.grad(loss(), list(named.values()))
    generator = torch.Generator().manual_seed(0)
    for (name, tensor), gradient in zip(named.items(), gradients, strict=True):
        direction = torch.randn(tensor.shape, generator=generator, dtype=tensor.dtype)
        # The class n-gram is kept in float32, so its steps are larger.
        step, values = 1e-2 if name == "language.weight" else 1e-5, []
        with torch.no_grad():
            for change in step, -2 * step, step:
                tensor += change * direction
                values.append(float(loss()))
        slope = float((gradient * direction).sum())
        assert slope != 0 or name.endswith(("hidden", "hidden_bias")), name
        assert slope == pytest.approx((values[0] - values[1]) / (2 * step), 0.01, 1e-8), name


def test_the_loss_is_the_same_wherever_the_labels_wait(loop, tmp_path):
    loss = loop[2]
    assert float(loss(DiskStore(tmp_path))) == pytest.approx(float(loss()), abs=1e-12)


def test_the_models_that_made_a_lattice_give_its_own_scores_back(loop):
    segment = loop[3][6]
    errors, decoder = asradapt.ExpectedWordErrors([segment]), segment.decoder
    rescored = errors(decoder.acoustic_model, decoder.language_model)
    assert float(rescored) == pytest.approx(float(errors(decoder.acoustic_model)), abs=1e-6)


def test_an_optimiser_trains_the_base_model_through_its_parameters(loop):
    _, base, loss, _ = loop
    start, optimiser, losses = (
        copy.deepcopy(base.state_dict()),
        torch.optim.Adam(base.parameters(), 0.01),
        [],
    )
    for _ in range(6):
        optimiser.zero_grad()
        losses.append(loss())
        losses[-1].backward()
        optimiser.step()
        base.restore_constraints()
    assert losses[-1] < losses[0] and base.is_valid()
    base.load_state_dict(start)


def test_a_derived_model_never_moves_its_base():
    base = toy.mixtures([0, 1])
    assert base.replace().double().means.dtype == torch.float64
    assert base.means.dtype == torch.float32
    base.means = 2 * base.means
    assert set(dict(base.named_parameters())) == {"covariances", "weights"}
