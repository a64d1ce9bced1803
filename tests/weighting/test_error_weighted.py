import numpy as np
import pytest
import torch

from asradapt.adaptation.frame_weighting import Uniform
from asradapt.errors import AsrAdaptError
from asradapt.weighting import error_weighted
from asradapt.weighting.agreement import Agreement
from asradapt.weighting.error_weighted import ErrorWeighted
from asradapt.weighting.product import Product

MISHEARD = "K|B:4 AE T T IY"


@pytest.mark.parametrize(("alpha", "beta", "weight"), [(0.5, 25, 3), (0.5, 1, 1.5), (0, 25, 1)])
def test_equation_two(segment_of, alpha, beta, weight):
    weights = ErrorWeighted(alpha, beta)(segment_of(MISHEARD, "bat tea"))
    assert weights.tolist() == [weight] * 2 + [1] * 8


def test_without_acoustic_errors_it_is_uniform(segment_of):
    right = segment_of(MISHEARD, "cat tea")
    wrong_by_language = segment_of("T IY K:0.25|B AE T", "tea bat")
    for segment in right, wrong_by_language:
        assert torch.equal(ErrorWeighted(5.0)(segment), Uniform()(segment))


def test_a_weaker_language_model_finds_more_errors(segment_of):
    segment = segment_of("T IY K:0.25|B AE T", "tea cat")
    assert ErrorWeighted(4.0)(segment).tolist() == [1] * 10
    assert ErrorWeighted(4.0, lm_order=1)(segment).tolist() == [1] * 4 + [2] * 2 + [1] * 4


def test_unmasked_it_weights_frames_whether_or_not_their_words_differ(segment_of, monkeypatch):
    segment = segment_of(MISHEARD, "bat tea")
    monkeypatch.setattr(error_weighted, "_differing_frames", lambda *_: np.zeros(10, bool))
    assert ErrorWeighted(0.5)(segment).tolist() == [1] * 10
    assert ErrorWeighted(0.5, masked=False)(segment).tolist() == [3] * 2 + [1] * 8


def test_gradients_reach_alpha_and_beta(segment_of):
    weighting = ErrorWeighted(*(torch.nn.Parameter(torch.tensor(value)) for value in (0.5, 3.0)))
    weighting(segment_of(MISHEARD, "bat tea")).sum().backward()
    assert [float(parameter.grad) for parameter in weighting.parameters()] == [2 * 3.0, 2 * 0.5]


def test_a_product_multiplies_weights_and_joins_needs(segment_of):
    product = Product(errors=ErrorWeighted(0.5), agreed=Agreement(), unused=None)
    segment = segment_of(MISHEARD, "bat tea", ["cat sea"])
    assert product(segment).tolist() == [3, 3, 1, 1, 1, 1, 0, 0, 0, 0]
    assert product.needs_reference and product.needs_others
    assert not Product(only=Uniform()).needs_reference
    with pytest.raises(AsrAdaptError, match="threshold"):
        Product(threshold=0.5)


@pytest.mark.parametrize("settings", [{"alpha": -1}, {"beta": float("nan")}, {"lm_order": 0}])
def test_bad_settings_are_named(settings):
    with pytest.raises(AsrAdaptError, match=next(iter(settings))):
        ErrorWeighted(**settings)
