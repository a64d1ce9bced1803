import pytest
import torch
from language_samples import distributions, sample_text

from asradapt.language.interpolation import NgramMixture, merge
from asradapt.language.mixing_in import mixed_in
from asradapt.language.smoothing import train_ngram


@pytest.mark.parametrize("order", [1, 2, 3])
def test_it_equals_the_general_merge(order):
    large = train_ngram([*sample_text(0), ["only", "here"]], order)
    text = [[word for word in line if word in large.vocabulary] for line in sample_text(1)]
    small = train_ngram(text[::-1], order)
    found = mixed_in(large, small, 0.3)
    expected = merge(NgramMixture.from_models([large, small], [1, 1]), [0.7, 0.3])
    assert found.vocabulary.words == large.vocabulary.words
    assert order == 1 or len(found.levels[-1]) > len(large.levels[-1])
    assert torch.allclose(distributions(found, 2), distributions(expected, 2), atol=1e-5)
