"""Adaptation with word n-grams, and of the weights of a mixture."""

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
from asradapt.errors import AsrAdaptError
from asradapt.language.base import LanguageModel
from asradapt.language.interpolation import Interpolation, estimate_weights
from asradapt.language.ngram import BackoffNgram
from asradapt.language.ngram_tables import unigram_model
from asradapt.language.rescaling import RescaledNgram, RescalingTable
from asradapt.language.smoothing import fractional_ngram
from asradapt.runtime.cache import cached_arrays


class NgramCache(LanguageAdaptation):
    """Mixes in a word n-gram of the talk itself.

    Args:
        weight: its share of the mixture, given a long talk.
        half_weight_words: with so many words it gets half of that share.
        order: 1, 2 or 3.
        discount: what each n-gram's count gives up to the order below.
    """

    def __init__(
        self,
        weight: float = 0.12,
        half_weight_words: float = 200.0,
        order: int = 3,
        discount: float = 0.8,
    ) -> None:
        super().__init__()
        if order not in (1, 2, 3):
            raise AsrAdaptError(f"the cache's order must be 1, 2 or 3, not {order}")
        self.weight = checked_share("the cache's weight", weight)
        self.half_weight_words = checked_count("half_weight_words", half_weight_words)
        self.order = order
        self.discount = checked_share("the cache's discount", discount)

    def forward(self, model: LanguageModel, counts: WordCounts) -> LanguageModel:
        if not len(counts):
            return model
        total = counts.weights.sum().clamp(min=1e-30)
        unigram = unigram_model(model.vocabulary, counts.unigrams(len(model.vocabulary)) / total)
        ngrams = counts.ngrams[:, -self.order :]
        cache = fractional_ngram(unigram, ngrams, counts.weights, self.discount)
        share = self.weight * total / (total + self.half_weight_words)
        return Interpolation([model, cache], torch.stack([1 - share, share]))


class UnigramRescaling(LanguageAdaptation):
    """Multiplies each word's probability, after every history, by how much the talk favours it.

    The factor is ((count + k) / (expected count + k)) ** `exponent`, with k the square root of the
    count expected in `prior_words` words: rare words come in bursts, so they need less evidence.
    In an `Interpolation`, the first component is rescaled.
    """

    def __init__(self, prior_words: float = 4000.0, exponent: float = 1.0) -> None:
        super().__init__()
        self.prior_words = checked_count("prior_words", prior_words)
        self.exponent = exponent
        self._table = Derived(_rescaling_table)

    def prepare(self, model: LanguageModel) -> None:
        self._table.of(model)

    def forward(self, model: LanguageModel, counts: WordCounts) -> LanguageModel:
        if not len(counts):
            return model
        seen = counts.unigrams(len(model.vocabulary)).float()
        return self._rescaled(model, seen)

    def _rescaled(self, model: LanguageModel, seen: Tensor) -> LanguageModel:
        if isinstance(model, Interpolation):
            first, *others = model.components
            return Interpolation([self._rescaled(first, seen), *others], model.weights)
        if not isinstance(model, BackoffNgram):
            raise AsrAdaptError(f"only an n-gram can be rescaled, not a {type(model).__name__}")
        table, seen = self._table.of(model), seen[: len(model.vocabulary)]
        prior = (self.prior_words * table.frequencies.clamp(min=1e-9)).sqrt()
        ratios = (seen + prior) / (seen.sum() * table.frequencies + prior)
        return RescaledNgram(model, table, ratios**self.exponent)


def _rescaling_table(base: BackoffNgram) -> RescalingTable:
    key = ngram_key(base)
    return RescalingTable(cached_arrays("rescaling", key, lambda: RescalingTable.arrays_for(base)))


class MixtureWeights(LanguageAdaptation):
    """Fits the weights of an `Interpolation`, as `add_notes` makes, to the talk by EM.

    So a script gains weight and unrelated notes lose it. Any other model stays as it is.

    Args:
        prior_words: the present weights count as much as so many words.
    """

    def __init__(self, prior_words: float = 200.0) -> None:
        super().__init__()
        self.prior_words = checked_count("prior_words", prior_words)

    def forward(self, model: LanguageModel, counts: WordCounts) -> LanguageModel:
        if not len(counts) or not isinstance(model, Interpolation):
            return model
        log_probs = model.component_log_probs(counts.histories, counts.words)
        weights = estimate_weights(log_probs, counts.weights, self.prior_words * model.weights)
        return Interpolation(model.components, weights)
