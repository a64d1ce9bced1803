"""The three class n-gram schemes of Lussier, Whittaker and Furui.

See "Unsupervised Language Model Adaptation Methods for Spontaneous Speech". Each mixes the model
with p(w | C(w), W) p(C(w) | C(h), N). A scheme is named (N|W), where H is the recognised talk, T0
the whole training text and Tj its j-th topic.
"""

from abc import abstractmethod
from pathlib import Path

import torch
from torch import Tensor

from asradapt.adaptation.language.base import (
    Derived,
    LanguageAdaptation,
    checked_count,
    checked_share,
    ngram_key,
)
from asradapt.adaptation.language.counts import WordCounts
from asradapt.adaptation.language.topics import TopicCorpus
from asradapt.language.base import LanguageModel, Vocabulary
from asradapt.language.class_ngram import ClassNgram, class_sums, expected_class_ngram, to_classes
from asradapt.language.interpolation import Interpolation, NgramMixture, Weights, estimate_weights
from asradapt.language.ngram import BackoffNgram, check_order
from asradapt.language.ngram_tables import unigram_model
from asradapt.language.smoothing import fractional_ngram
from asradapt.language.word_classes import cluster_words, expected_bigrams
from asradapt.runtime.cache import Arrays, cached_arrays, content_key

_NEW_WORD_LOGIT = -10.0
_UNSEEN_COUNT = 0.1


class _ClassScheme(LanguageAdaptation):
    """A general class model is derived once, and then adapted to each talk."""

    def __init__(self, classes: int, prior_words: float) -> None:
        super().__init__()
        self.classes = classes
        self.prior_words = checked_count("prior_words", prior_words)
        self._general = Derived(self._derive)

    def prepare(self, model: LanguageModel) -> None:
        self._general.of(model)

    def forward(self, model: LanguageModel, counts: WordCounts) -> LanguageModel:
        if not len(counts):
            return model
        general = _extended(self._general.of(model), model.vocabulary)
        transitions, weights = self._fit(model, general, counts)
        # p(w | c) = (count(w) + prior_words p_general(w | c)) / (count(c) + prior_words)
        prior = self.prior_words * general.word_logits.exp()
        logits = (counts.unigrams(len(general.vocabulary)) + prior).float().log()
        talk = ClassNgram(general.vocabulary, general.classes, transitions, logits)
        return Interpolation([model, talk], weights)

    @abstractmethod
    def _derive(self, base: BackoffNgram) -> ClassNgram:
        """The general class model."""

    @abstractmethod
    def _fit(
        self, model: LanguageModel, general: ClassNgram, counts: WordCounts
    ) -> tuple[LanguageModel, Weights]:
        """The talk's model over classes, and the shares of `model` and of the class model."""


class CorpusClasses(_ClassScheme):
    """(T0|H): the model's own class n-gram, with the talk's words in each class.

    The classes and their n-gram come from the model's expected counts, so no text is needed.

    Args:
        weight: the class model's share of the mixture.
        prior_words: in each class, the model's own distribution counts as much as so many words.
        order: of the class n-gram.
    """

    def __init__(
        self, weight: float = 0.3, classes: int = 130, prior_words: float = 2.0, order: int = 3
    ) -> None:
        super().__init__(classes, prior_words)
        check_order(order)
        self.weight = checked_share("the class model's weight", weight)
        self.order = order

    def _fit(
        self, model: LanguageModel, general: ClassNgram, counts: WordCounts
    ) -> tuple[LanguageModel, Weights]:
        share = torch.as_tensor(self.weight)
        return self._transitions(general, counts), torch.stack([1 - share, share])

    def _transitions(self, general: ClassNgram, counts: WordCounts) -> LanguageModel:
        return general.transitions

    def _derive(self, base: BackoffNgram) -> ClassNgram:
        def cluster() -> Arrays:
            return {"classes": cluster_words(base.vocabulary, expected_bigrams(base), self.classes)}

        key = content_key(ngram_key(base), self.classes)
        classes = torch.from_numpy(cached_arrays("classes", key, cluster)["classes"])
        arrays = cached_arrays(
            "class-ngram",
            content_key(key, self.order),
            lambda: expected_class_ngram(base, classes.to(base.device), self.order).to_arrays(),
        )
        frequencies = base.levels[0].log_probs.exp().cpu()
        return _general(base.vocabulary, classes, BackoffNgram.from_arrays(arrays), frequencies)


class TalkClasses(CorpusClasses):
    """(H|H): both the class trigram and the words in each class come from the talk.

    Args:
        discount: what each class n-gram's count gives up to the order below.
    """

    def __init__(
        self,
        weight: float = 0.3,
        classes: int = 130,
        prior_words: float = 2.0,
        discount: float = 0.9,
    ) -> None:
        super().__init__(weight, classes, prior_words, order=1)
        self.discount = checked_share("the class trigram's discount", discount)

    def _transitions(self, general: ClassNgram, counts: WordCounts) -> LanguageModel:
        names = general.transitions.vocabulary
        totals = class_sums(general.classes[counts.words], counts.weights, len(names))
        totals = totals + len(names) * general.transitions.unigram_log_probs().exp()
        unigram = unigram_model(names, totals / totals.sum())
        ngrams = to_classes(general.classes, counts.ngrams)
        return fractional_ngram(unigram, ngrams, counts.weights, self.discount)


class TopicClasses(_ClassScheme):
    """(Tj|H): a class trigram for each topic of a corpus, with the talk's words in each class.

    EM fits the weights to the talk with the corpus's words in each class, (Tj|T0), since the talk's
    own would take all the weight.

    Args:
        topics: a folder of documents.
        clusters: how many topics they are grouped into.
        prior_words: in each class, the corpus's distribution counts as much as so many words.
    """

    def __init__(
        self, topics: Path | str, classes: int = 514, clusters: int = 8, prior_words: float = 2.0
    ) -> None:
        super().__init__(classes, prior_words)
        self.clusters = clusters
        self._corpus = TopicCorpus(topics)

    def _fit(
        self, model: LanguageModel, general: ClassNgram, counts: WordCounts
    ) -> tuple[LanguageModel, Weights]:
        topics = general.transitions
        assert isinstance(topics, NgramMixture)
        ngrams = to_classes(general.classes, counts.ngrams)
        by_topic = topics.component_log_probs(ngrams[:, :-1], ngrams[:, -1])
        by_topic = by_topic + general.word_logits[counts.words, None]
        log_probs = torch.cat([model(counts.histories, counts.words)[:, None], by_topic], dim=1)
        weights = estimate_weights(log_probs, counts.weights, torch.ones_like(log_probs[0]))
        return NgramMixture(topics.table, weights[1:]), torch.stack([weights[0], 1 - weights[0]])

    def _derive(self, base: BackoffNgram) -> ClassNgram:
        arrays = cached_arrays(
            "topic-classes",
            content_key(self._corpus.key, base.vocabulary.words, self.classes, self.clusters),
            lambda: self._corpus.topic_class_ngrams(base.vocabulary, self.classes, self.clusters),
        )
        table = BackoffNgram.from_arrays(arrays)
        topics = NgramMixture(table, torch.ones_like(table.levels[0].log_probs[0]))
        frequencies = torch.from_numpy(arrays["frequencies"]) + _UNSEEN_COUNT
        return _general(base.vocabulary, torch.from_numpy(arrays["classes"]), topics, frequencies)


def _general(
    vocabulary: Vocabulary, classes: Tensor, transitions: LanguageModel, frequencies: Tensor
) -> ClassNgram:
    """The unadapted class model. Its `word_logits` are log p(word | class) as they stand."""
    frequencies = frequencies.clamp(min=1e-12)
    totals = class_sums(classes, frequencies, len(transitions.vocabulary))
    return ClassNgram(vocabulary, classes, transitions, (frequencies / totals[classes]).log())


def _extended(general: ClassNgram, vocabulary: Vocabulary) -> ClassNgram:
    """Words that notes added join the class with the most words, which is that of rare names."""
    added = len(vocabulary) - len(general.vocabulary)
    if not added:
        return general
    ones = torch.ones_like(general.word_logits)
    largest = (
        class_sums(general.classes, ones, len(general.transitions.vocabulary))[2:].argmax() + 2
    )
    classes = torch.cat([general.classes, largest.expand(added)])
    logits = torch.cat([general.word_logits, ones.new_full((added,), _NEW_WORD_LOGIT)])
    return ClassNgram(vocabulary, classes, general.transitions, logits)
