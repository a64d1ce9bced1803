import pytest
import torch
from language_samples import assert_sums_to_one, distributions, sample_text

from asradapt.errors import AsrAdaptError
from asradapt.language.interpolation import Interpolation, NgramMixture, estimate_weights, merge
from asradapt.language.pruning import prune
from asradapt.language.smoothing import train_ngram

FIRST = prune(train_ngram(sample_text(0), 3), size=80)
SECOND = train_ngram([*sample_text(1, 30), ["new", "cat"]], 2, FIRST.vocabulary.extended(["new"]))


def test_one_table_equals_asking_each_model():
    separate = Interpolation([FIRST, SECOND], [0.3, 0.7])
    joint = NgramMixture.from_models([FIRST, SECOND], [0.3, 0.7])
    assert_sums_to_one(separate)
    for length in range(4):
        assert torch.allclose(distributions(joint, length), distributions(separate, length))


def test_merged_model_equals_the_mixture_on_listed_ngrams():
    mixture = NgramMixture.from_models([FIRST, train_ngram([["other", "the", "cat"]], 4)], [1, 3])
    merged = merge(mixture, [1, 3])
    assert_sums_to_one(merged)
    for length in 2, 3, 4:
        ngrams = merged.ngrams(length)
        events = ngrams[:, :-1], ngrams[:, -1]
        assert torch.allclose(merged(*events), mixture(*events), atol=1e-5)


def test_em_recovers_the_weights_and_leaves_no_gradient():
    components = torch.tensor([[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]]).T
    counts = components @ torch.tensor([0.25, 0.75])
    found = estimate_weights(components.log(), counts, iterations=200)
    assert found.tolist() == pytest.approx([0.25, 0.75], abs=1e-4)

    events = FIRST.events(sample_text(0, 20) + sample_text(1, 20))
    log_probs = Interpolation([FIRST, SECOND], [1, 1]).component_log_probs(*events)
    fitted = Interpolation([FIRST, SECOND], estimate_weights(log_probs, iterations=300))
    fitted.requires_grad_()(*events).mean().backward()
    assert fitted.logits.grad.abs().max() < 1e-4


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, float("nan")]])
def test_bad_weights(weights):
    with pytest.raises(AsrAdaptError):
        Interpolation([FIRST, SECOND], weights)


def test_vocabularies_must_share_ids():
    with pytest.raises(AsrAdaptError, match="same ids"):
        Interpolation([FIRST, train_ngram([["other"]])], [1, 1])
