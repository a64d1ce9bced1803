import pytest
import torch
from language_samples import assert_sums_to_one, distributions, walk, zipf_text

from asradapt.errors import AsrAdaptError
from asradapt.language.diagnostics import perplexity
from asradapt.language.expected_counts import ngram_frequencies
from asradapt.language.ngram_graph import ngram_graph
from asradapt.language.ngram_tables import normalised, select
from asradapt.language.pruning import prune, truncate
from asradapt.language.smoothing import train_ngram

TEXT = zipf_text(0, 400, 30)
MODEL = train_ngram(TEXT, 4)


def test_sizes_are_met_and_smaller_is_worse():
    values = []
    for size in 0, 30, 300, 1500:
        pruned = prune(MODEL, size=size)
        assert sum(map(len, pruned.levels[1:])) == size
        assert_sums_to_one(pruned)
        values.append(perplexity(pruned, TEXT).value)
    assert values == sorted(values, reverse=True)


def test_threshold_equals_brute_force_relative_entropy():
    model = train_ngram(zipf_text(1, 60, 6), 2)
    words = torch.arange(len(model.vocabulary))
    frequencies, expected = ngram_frequencies(model)[0], []
    for row, (history, word) in enumerate(model.ngrams(2).tolist()):
        without = normalised(select(model, [torch.arange(len(model.levels[1])) != row]))
        old, new = (m(torch.full((len(words), 1), history), words) for m in (model, without))
        if frequencies[history] * (old.exp() * (old - new)).sum() >= 1e-3:
            expected.append([history, word])
    assert 0 < len(expected) < len(model.levels[1])
    assert prune(model, threshold=1e-3).ngrams(2).tolist() == expected


def test_truncation_keeps_short_histories():
    assert torch.equal(distributions(truncate(MODEL, 2), 1), distributions(MODEL, 1))
    assert_sums_to_one(truncate(MODEL, 2))


def test_needs_a_limit():
    with pytest.raises(AsrAdaptError):
        prune(MODEL)


@pytest.mark.parametrize("size", [0, 5, 200, 10**6])
def test_graph_scores_sentences_as_the_model_does(size):
    model = prune(MODEL, size=size)
    graph = ngram_graph(model)
    assert (graph.sources[1:] >= graph.sources[:-1]).all()
    assert not set(graph.words) & set(model.vocabulary.ids(["<s>", "</s>"]))
    for sentence in [[], *TEXT[:15], *zipf_text(1, 15, 25)]:
        expected = float(model(*model.events([sentence])).sum())
        assert walk(graph, model.vocabulary.ids(sentence)) == pytest.approx(expected, abs=1e-3)
