import itertools
import math

import numpy as np
import pytest
import torch
from language_samples import GROUPS, assert_sums_to_one, distributions, sample_text, zipf_text

from asradapt.language.class_ngram import ClassNgram, expected_class_ngram
from asradapt.language.interpolation import Interpolation
from asradapt.language.smoothing import token_stream, train_ngram
from asradapt.language.topic_clusters import cluster_documents
from asradapt.language.word_classes import cluster_words, expected_bigrams, text_bigrams

MODEL = train_ngram(sample_text(0))


def test_parts_of_speech_are_found_from_text_and_from_a_model():
    for bigrams in text_bigrams(*token_stream(sample_text(0))), expected_bigrams(MODEL):
        classes = cluster_words(MODEL.vocabulary, bigrams, 3)
        found = [set(classes[MODEL.vocabulary.ids(group)]) for group in GROUPS]
        assert sorted(map(sorted, found)) == [[2], [3], [4]]


def test_no_single_move_improves_the_result():
    vocabulary, stream = token_stream(zipf_text(0, 300, 25))
    bigrams = text_bigrams(vocabulary, stream)

    def likelihood(classes):
        members = np.eye(6)[classes]
        table = members.T @ (bigrams @ members)
        terms = [(x * np.log(x + 1e-300)).sum() for x in (table, table.sum(0), table.sum(1))]
        return terms[0] - terms[1] - terms[2]

    classes = cluster_words(vocabulary, bigrams, 4, iterations=50)
    for word, target in itertools.product(range(2, len(vocabulary)), range(2, 6)):
        moved = classes.copy()
        moved[word] = target
        assert likelihood(moved) <= likelihood(classes) + 1e-5


def class_model(num_classes):
    classes = torch.from_numpy(
        cluster_words(MODEL.vocabulary, expected_bigrams(MODEL), num_classes)
    )
    logits = torch.randn(len(classes), generator=torch.Generator().manual_seed(0))
    return ClassNgram(MODEL.vocabulary, classes, expected_class_ngram(MODEL, classes, 3), logits)


@pytest.mark.parametrize("num_classes", [1, 3, 100])
def test_sums_to_one(num_classes):
    assert_sums_to_one(class_model(num_classes))


def test_a_class_for_each_word_gives_the_word_model():
    assert torch.allclose(distributions(class_model(100), 2), distributions(MODEL, 2), atol=1e-5)


def test_gradients_reach_weights_and_words():
    general, events = class_model(3).double(), MODEL.events(sample_text(1, 5))

    def log_likelihood(weights, logits):
        adapted = ClassNgram(MODEL.vocabulary, general.classes, general.transitions, logits)
        return Interpolation([adapted, general], weights)(*events).sum()

    weights = torch.tensor([0.3, 0.7], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(
        log_likelihood, (weights, general.word_logits.clone().requires_grad_())
    )


def test_lookups_need_no_values_on_the_host():
    from torch.utils._python_dispatch import TorchDispatchMode

    class Recorder(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            calls.add(str(function).split(".")[1])
            return function(*args, **(kwargs or {}))

    model, calls = Interpolation([MODEL, class_model(3)], [1, 1]), set()
    events = MODEL.events(sample_text(1, 5))
    with Recorder():
        model(*events)
    assert "searchsorted" in calls
    assert not calls & {"_local_scalar_dense", "nonzero", "masked_select", "lift_fresh"}


@pytest.mark.parametrize("num_topics", [1, 3, 7, 20])
def test_topics_follow_the_equations(num_topics):
    rng = np.random.default_rng(0)
    documents = [rng.integers(0, 150, rng.integers(20, 90)) for _ in range(14)]
    clusters = [([i], set(document)) for i, document in enumerate(documents)]

    def similarity(pair):
        (a, first), (b, second) = pair
        shared = sum(1 / sum(word in words for _, words in clusters) for word in first & second)
        return math.sqrt((len(a) + len(b)) / len(a) / len(b)) * shared / len(first) / len(second)

    while len(clusters) > num_topics:
        a, b = max(itertools.combinations(clusters, 2), key=similarity)
        clusters = [c for c in clusters if c not in (a, b)] + [(a[0] + b[0], a[1] | b[1])]
    assert cluster_documents(documents, num_topics) == sorted(sorted(c) for c, _ in clusters)
