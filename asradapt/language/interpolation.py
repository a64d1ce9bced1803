"""Linear mixtures of language models, and their weights by EM."""

from abc import abstractmethod
from collections.abc import Sequence

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.language.base import NO_WORD, LanguageModel, Vocabulary
from asradapt.language.ngram import BackoffNgram, NgramLevel
from asradapt.language.ngram_tables import LOG_ZERO, normalised, tally, unigram_model

Weights = Tensor | Sequence[float]


class _Mixture(LanguageModel):
    """p(w | h) = sum over m of softmax(`logits`)[m] p_m(w | h)."""

    logits: Tensor

    def __init__(self, vocabulary: Vocabulary, order: int, weights: Tensor) -> None:
        super().__init__(vocabulary, order)
        self._register_weights("logits", weights.clamp(min=1e-30).log())

    @property
    def weights(self) -> Tensor:
        return self.logits.softmax(0)

    @abstractmethod
    def component_log_probs(self, histories: Tensor, words: Tensor) -> Tensor:
        """(N, components)."""

    def forward(self, histories: Tensor, words: Tensor) -> Tensor:
        # A product is several times faster than logsumexp over so short a dimension.
        probs = self.component_log_probs(histories, words).exp()
        probs = probs @ self.weights.to(probs.dtype)
        return probs.clamp(min=torch.finfo(probs.dtype).tiny).log()


class Interpolation(_Mixture):
    """A mixture that asks each of its components.

    Args:
        components: each one's vocabulary is the start of the largest. A component gives no
            probability to the words that it lacks.
        weights: one for each component; they are scaled to sum to one.
    """

    def __init__(self, components: Sequence[LanguageModel], weights: Weights) -> None:
        vocabulary = max((component.vocabulary for component in components), key=len)
        for own in {component.vocabulary for component in components} - {vocabulary}:
            if own.words != vocabulary.words[: len(own)]:
                raise AsrAdaptError("interpolated models must give their words the same ids")
        weights = _checked(weights, len(components)).to(components[0].device)
        super().__init__(vocabulary, max(component.order for component in components), weights)
        self._components = torch.nn.ModuleList(components)

    @property
    def components(self) -> list[LanguageModel]:
        return [module for module in self._components if isinstance(module, LanguageModel)]

    def component_log_probs(self, histories: Tensor, words: Tensor) -> Tensor:
        columns = []
        for component in self.components:
            size = len(component.vocabulary)
            if size == len(self.vocabulary):
                columns.append(component(histories, words))
            else:
                known = histories.masked_fill(histories >= size, NO_WORD)
                log_probs = component(known, words.clamp(max=size - 1))
                columns.append(log_probs.masked_fill(words >= size, LOG_ZERO))
        return torch.stack(columns).T


class NgramMixture(_Mixture):
    """An exact mixture of back-off n-grams that costs one lookup, however many they are.

    Args:
        table: lists the n-grams of all components; its log-probabilities and back-offs have a
            column for each. `from_models` makes it.
    """

    def __init__(self, table: BackoffNgram, weights: Weights) -> None:
        weights = _checked(weights, table.levels[0].log_probs.shape[1]).to(table.device)
        super().__init__(table.vocabulary, table.order, weights)
        self.table = table

    @classmethod
    def from_models(cls, models: Sequence[BackoffNgram], weights: Weights) -> "NgramMixture":
        """The vocabulary is the first model's, followed by the other words of the rest."""
        vocabulary = models[0].vocabulary.extended(w for m in models for w in m.vocabulary.words)
        shared_ids = [torch.tensor(vocabulary.ids(model.vocabulary.words)) for model in models]
        own_ids = [torch.tensor(model.vocabulary.ids(vocabulary.words)) for model in models]
        table = unigram_model(vocabulary, torch.ones(len(vocabulary)))
        for length in range(2, max(model.order for model in models) + 1):
            listed = torch.cat(
                [ids[m.ngrams(length)] for m, ids in zip(models, shared_ids) if m.order >= length]
            )
            keys, _ = tally(table, listed, torch.ones(len(listed)))
            table = BackoffNgram(vocabulary, [*table.levels, NgramLevel(keys, keys, keys)])
        for length, level in enumerate(table.levels, start=1):
            ngrams = table.ngrams(length)
            columns = [_values(model, ids[ngrams]) for model, ids in zip(models, own_ids)]
            level.log_probs, level.backoffs = (torch.stack(part, 1) for part in zip(*columns))
        table.levels[-1].backoffs = torch.zeros((0, len(models)))  # never read, and large
        return cls(table, weights)

    def component_log_probs(self, histories: Tensor, words: Tensor) -> Tensor:
        levels = self.table.levels
        log_probs = levels[0].log_probs.index_select(0, words)
        for length in range(1, min(self.order - 1, histories.shape[1]) + 1):
            contexts = self.table.locate(histories[:, -length:])
            rows = levels[length].find(contexts, words)
            backoffs = levels[length - 1].backoffs.index_select(0, contexts.clamp(min=0))
            listed = levels[length].log_probs.index_select(0, rows.clamp(min=0))
            backed_off = log_probs + backoffs * (contexts >= 0)[:, None]
            log_probs = torch.where((rows >= 0)[:, None], listed, backed_off)
        return log_probs


def _values(model: BackoffNgram, ngrams: Tensor) -> tuple[Tensor, Tensor]:
    """The log-probability and back-off that `model` gives each n-gram, listed or not."""
    words = ngrams[:, -1]
    log_probs = model(ngrams[:, :-1], words.clamp(min=0)).masked_fill(words == NO_WORD, LOG_ZERO)
    if ngrams.shape[1] >= model.order:
        return log_probs, torch.zeros_like(log_probs)
    rows = model.locate(ngrams)
    return log_probs, model.levels[ngrams.shape[1] - 1].backoffs[rows].masked_fill(rows < 0, 0.0)


def merge(mixture: NgramMixture, weights: Weights) -> BackoffNgram:
    """One back-off n-gram, which equals the mixture with those weights on every listed n-gram."""
    shares = _checked(weights, len(mixture.logits)).float()
    log_weights = (shares / shares.sum()).log()
    levels = []
    for level in mixture.table.levels:
        log_probs = (level.log_probs + log_weights).logsumexp(1).clamp(LOG_ZERO, 0)
        levels.append(NgramLevel(level.keys, log_probs, torch.zeros_like(log_probs)))
    return normalised(BackoffNgram(mixture.vocabulary, levels))


def estimate_weights(
    log_probs: Tensor,
    counts: Tensor | None = None,
    prior_counts: Tensor | None = None,
    iterations: int = 30,
) -> Tensor:
    """The mixture weights (components,) that EM finds for some events.

    Args:
        log_probs: (events, components).
        counts: (events,); by default each event happened once.
        prior_counts: (components,) events that are taken to come from each component.
    """
    probs = log_probs.double().softmax(1)
    counts = torch.ones_like(probs[:, 0]) if counts is None else counts.double()
    weights = probs.new_ones(probs.shape[1])
    for _ in range(iterations):
        weights = weights * ((counts / (probs @ weights).clamp(min=1e-200)) @ probs)
        if prior_counts is not None:
            weights = weights + prior_counts
        weights = weights / weights.sum()
    return weights


def _checked(weights: Weights, count: int) -> Tensor:
    if not isinstance(weights, Tensor):
        if not all(0 <= weight < float("inf") for weight in weights) or not sum(weights) > 0:
            raise AsrAdaptError(f"interpolation weights must be positive or zero: {list(weights)}")
        weights = torch.tensor(weights, dtype=torch.float32)
    if len(weights) != count:
        raise AsrAdaptError(f"{count} models need {count} weights, not {len(weights)}")
    return weights
